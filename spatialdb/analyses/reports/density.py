"""Runs of `kde`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from spatialdb._errors import SpatialdbError
from spatialdb._records import Comparison, Run
from spatialdb.analyses.reports import rasters, wording
from spatialdb.formats import tables
from spatialdb.geo.arrays import Ints
from spatialdb.geo.frame import Frame
from spatialdb.geo.lengths import format_length
from spatialdb.geo.tiles import TILE
from spatialdb.methods.density.change import SIGNIFICANT, strongest_apart
from spatialdb.store import surfaces
from spatialdb.store.database import Session

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VIEWS = ("density_cells", "surfaces")
CHANGE_VIEWS = ("density_change",)
ENDINGS = (".tif", ".tiff")
_LISTED = 4


def headline(run: Run) -> dict[str, str]:
    summary = run.summary
    return {
        "bandwidth": format_length(summary["bandwidth"]),
        **({} if summary["alpha"] is None else {"alpha": f"{summary['alpha']:.2f}"}),
        "cell": format_length(summary["resolution"]),
        "peak /km²": wording.number(summary["peak"]),
        "at": wording.place(summary, "peak"),
    }


def plot(session: Session, runs: list[Run], level: int | None = None) -> "Figure":
    from spatialdb.formats.figures import maps

    chosen = [rasters.surface_of(session, run, level) for run in runs]
    panels = [
        rasters.panel(session, run, surface, f"{wording.period(run, runs)} · {run.n_points:,} points")
        for run, surface in zip(runs, chosen, strict=True)
    ]
    return maps.density_maps(panels, f"Density of {runs[0].dataset}", rasters.describe(chosen))


def plot_change(session: Session, before: Run, after: Run, level: int | None = None) -> "Figure":
    from spatialdb.formats.figures import maps

    pair = rasters.paired_surfaces(session, before, after, level)
    title = f"Change in {after.dataset}, {before.period} to {after.period}"
    counts = f"{before.n_points:,} points, then {after.n_points:,} · {rasters.describe(pair[:1])}"
    return maps.change_maps(*rasters.change_panels(session, before, after, pair), title, counts)


def compare(session: Session, before: Run, after: Run, level: int | None = None) -> Comparison:
    pair = rasters.paired_surfaces(session, before, after, level)
    resolution = pair[0].resolution
    tally = {"tested": 0, "up": 0, "down": 0}
    extremes = [np.empty((0, 5))]
    for found in rasters.changes(session, before, after, pair):
        tally["tested"] += int(np.isfinite(found.z).sum())
        tally["up"] += int((found.z > SIGNIFICANT).sum())
        tally["down"] += int((found.z < -SIGNIFICANT).sum())
        difference, tile = (found.after - found.before).reshape(-1, TILE * TILE), np.arange(len(found.z))
        for places in (difference.argmax(axis=1), difference.argmin(axis=1)):
            row, column = np.divmod(places, TILE)
            x, y = (
                (tiles * TILE + at + 0.5) * resolution for tiles, at in ((found.tile_x, column), (found.tile_y, row))
            )
            extremes.append(
                np.column_stack([x, y, *(values[tile, row, column] for values in (found.before, found.after, found.z))])
            )
    x, y, first, second, z = np.vstack(extremes).T
    apart = 4 * max(pair[0].bandwidth, resolution)
    listed = [i for sign in (1, -1) for i in strongest_apart(x, y, sign * (second - first), apart, _LISTED)]
    measures = {"intensity_from": first, "intensity_to": second, "difference": second - first, "z": z}
    table = pa.table(
        wording.coordinates(Frame(after.crs), x[listed], y[listed])
        | {name: pa.array(values[listed], from_pandas=True) for name, values in measures.items()}
    )
    summary = {f"area_{name}_km2": count * resolution**2 / 1e6 for name, count in tally.items()}
    return Comparison(before, after, _in_words(before, after, summary, rasters.describe(pair[:1])), summary, table)


def _in_words(before: Run, after: Run, areas: dict[str, float], smoothing: str) -> str:
    tested, up, down = (areas[f"area_{name}_km2"] for name in ("tested", "up", "down"))
    evidence = (
        f"Allowing for that, density rose significantly (z > {SIGNIFICANT}) on {wording.number(up)} km² and fell on "
        f"{wording.number(down)} km²: {(up + down) / tested:.0%} of the {wording.number(tested)} km² with enough "
        "points to test, where chance alone gives about 5%."
        if tested
        else "No place has enough points to test the change; a wider --bandwidth would pool more."
    )
    return f"{wording.totals(before, after)} {evidence}\nThe largest rises and falls, in points per km² ({smoothing}):"


def export(session: Session, runs: list[Run], path: Path, view: str | None, level: int | None) -> bool:
    """Cells go straight from their tiles, a strip at a time. Returns False for the other views."""
    if path.suffix.lower() in ENDINGS:
        if view not in (None, "density_cells"):
            raise SpatialdbError(f"A GeoTIFF holds density_cells, not {view}. Export that as CSV or Parquet.")
        _export_raster(session, runs, path, level)
    elif (view or VIEWS[0]) == "density_cells":
        tables.write_table(path, (part for run in runs for part in cells(session, run, level)))
    else:
        return False
    return True


def _export_raster(session: Session, runs: list[Run], path: Path, level: int | None) -> None:
    from spatialdb.formats.geotiff import write_geotiff

    if len(runs) > 1:
        listed = ", ".join(f"{run.run_id} ({run.period})" for run in runs)
        raise SpatialdbError(f"A GeoTIFF holds one run. Pick one of: {listed}.")
    (run,) = runs
    surface = rasters.surface_of(session, run, level)
    extent = surfaces.extent(session, run.run_id, surface.level)
    if extent is None:
        raise SpatialdbError(f"The surface of run {run.run_id} is empty.")
    tags: dict[str, Any] = {key: getattr(run, key) for key in ("run_id", "dataset", "period", "version")}
    tags |= {"kernel": surface.kernel, "bandwidth_m": surface.bandwidth}
    strips = rasters.strips(session, run, surface.level)
    write_geotiff(path, {("intensity", "points per km2"): strips}, extent, surface.resolution, Frame(run.crs), tags)


def cells(session: Session, run: Run, level: int | None, page: range = range(2**62)) -> Iterator[pa.Table]:
    """The rows of sdb_history.density_cells, tile by tile."""
    shared = {key: getattr(run, key) for key in ("run_id", "analysis", "dataset", "name", "period", "year", "version")}
    passed = 0
    for surface in rasters.surfaces_of(session, run, level):
        for tiles in rasters.strips(session, run, surface.level, tiles_each=min(len(page) // 200 + 64, 1024)):
            found, part = tiles.cells(), slice(max(page.start - passed, 0), page.stop - passed)
            column, row, intensity = found[0][part], found[1][part], found[2][part]
            values = {"intensity": intensity.astype(float), "density": intensity.astype(float) / surface.total_weight}
            yield pa.table(_cell_columns(shared, run, surface, column, row) | values)
            if (passed := passed + len(found[0])) >= page.stop:
                return


def changed_cells(session: Session, before: Run, after: Run, level: int) -> Iterator[pa.Table]:
    """The rows of sdb.density_change."""
    pair = rasters.paired_surfaces(session, before, after, level)
    shared = {"dataset": after.dataset, "name": after.name, "period_from": before.period, "period_to": after.period}
    for found in rasters.changes(session, before, after, pair, tiles_each=1024):
        tile, row, column = at = np.nonzero(found.before + found.after)
        column, row = found.tile_x[tile] * TILE + column, found.tile_y[tile] * TILE + row
        first, second = found.before[at], found.after[at]
        shares = first / pair[0].total_weight, second / pair[1].total_weight
        ratio = np.divide(shares[1], shares[0], out=np.full(len(tile), np.nan), where=(first > 0) & (second > 0))
        values = {"intensity_from": first, "intensity_to": second, "difference": second - first}
        values |= {"density_from": shares[0], "density_to": shares[1], "log_ratio": np.log(ratio), "z": found.z[at]}
        yield pa.table(
            _cell_columns(shared | {"year_from": before.year, "year_to": after.year}, after, pair[0], column, row)
            | {name: pa.array(each, from_pandas=True) for name, each in values.items()}
            | {"analysis": pa.repeat(after.analysis, len(tile))}
        )


def _cell_columns(
    shared: dict[str, Any], run: Run, surface: rasters.Surface, column: Ints, row: Ints
) -> dict[str, Any]:
    def constant(name: str, value: Any) -> pa.Array:
        kind = pa.string() if isinstance(value, str) else pa.int64() if name == "run_id" else pa.int32()
        return pa.repeat(pa.scalar(value, kind), len(row))

    frame, x, y = Frame(run.crs), (column + 0.5) * surface.resolution, (row + 0.5) * surface.resolution
    lon, lat = (pa.array(values, from_pandas=True) for values in frame.lonlat(x, y))
    constants = {name: constant(name, value) for name, value in (shared | {"level": surface.level}).items()}
    return constants | {"x": x / frame.unit, "y": y / frame.unit, "lon": lon, "lat": lat}
