"""Surfaces as GeoTIFF, and their cells as rows, which come quicker from the tiles than from SQL."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pyarrow as pa
import shapely

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.formats import tables
from spatialdb.formats.geotiff import GEOTIFF, write_geotiff
from spatialdb.geo.arrays import Box, Ints
from spatialdb.geo.crs import PLANE
from spatialdb.geo.frame import SPHERE, Frame
from spatialdb.geo.tiles import TILE
from spatialdb.pipeline.interfaces import Export
from spatialdb.pipeline.reading.exports import successive
from spatialdb.pipeline.reading.results import only_run
from spatialdb.store import layers
from spatialdb.store.database import Session
from spatialdb.surfaces import stored as surfaces
from spatialdb.surfaces import tiles as stored_tiles


class SurfaceExport(Export):
    endings: ClassVar[tuple[str, ...]] = GEOTIFF

    def write(self, session: Session, runs: list[Run], path: Path, view: str | None, level: int | None) -> bool:
        """Cells go straight from their tiles, a strip at a time. Returns False for the other views."""
        if path.suffix.lower() in GEOTIFF:
            if view not in (None, "density_cells"):
                raise SpatialdbError(f"A GeoTIFF holds density_cells, not {view}. Export that as CSV or Parquet.")
            _export_raster(session, only_run(runs), path, level)
        elif view in (None, "density_cells"):
            tables.write_table(path, (part for run in runs for part in cells(session, run, level)))
        else:
            return False
        return True

    def page(self, session: Session, run: Run, view: str, level: int | None, rows: range) -> pa.Table | None:
        return pa.concat_tables(cells(session, run, level, rows)) if view == "density_cells" else None

    def snapshot(self, session: Session, view: str, current: list[Run]) -> Iterator[pa.Table] | None:
        if view == "density_change":
            pairs = successive(session, "surface_pairs", current, "level")
            return (part for pair in pairs for part in changed_cells(session, *pair))
        if view == "density_cells":
            return (part for run in current for part in cells(session, run, None))
        return None


def raster_extent(session: Session, run: Run, level: int) -> tuple[int, int, int, int]:
    """The first and last column and row of a surface's tiles. Refuses an empty surface."""
    if (extent := stored_tiles.extent(session, run.run_id, level)) is None:
        raise SpatialdbError(f"The surface of run {run.run_id} is empty.")
    return extent


def raster_tags(run: Run, surface: surfaces.Surface) -> dict[str, Any]:
    """What a GeoTIFF says of its origin."""
    tags = {key: getattr(run, key) for key in ("run_id", "dataset", "period", "version")}
    if run.period_start:
        tags |= {"period_start": str(run.period_start), "period_end": str(run.period_end)}
    return tags | {"kernel": surface.kernel, "bandwidth_m": surface.bandwidth}


def _export_raster(session: Session, run: Run, path: Path, level: int | None) -> None:
    surface = surfaces.surface_of(session, run, level)
    extent, tags = raster_extent(session, run, surface.level), raster_tags(run, surface)
    strips = surfaces.strips(session, run, surface.level)
    west, south, east, north = np.add(extent, (0, 0, 1, 1)) * TILE * surface.resolution
    bands, study_area = {("intensity", "points per km2"): strips}, _study_area(session, run, (west, south, east, north))
    write_geotiff(path, bands, extent, surface.resolution, Frame(run.crs), tags, study_area=study_area)


def _study_area(session: Session, run: Run, near: Box) -> shapely.Geometry | None:
    """Return what the run's region and mask have in common, in its metres, or None if it has neither any more."""
    frame = SPHERE if run.crs == SPHERE.crs else Frame(run.crs)
    found = (layers.region_if_present(session, run.parameters.get(option)) for option in ("region", "mask"))
    shapes = [each.projected(frame, near) for each in found if each and (each.crs == PLANE) == (run.crs == PLANE)]
    return shapely.intersection_all(shapes) if shapes else None


def cells(session: Session, run: Run, level: int | None, page: range = range(2**62)) -> Iterator[pa.Table]:
    """The rows of sdb_history.density_cells whose numbers are in `page`, a strip of tiles at a time."""
    shared = {key: getattr(run, key) for key in ("run_id", "analysis", "dataset", "name", "period", "year", "version")}
    passed = 0
    for surface in surfaces.surfaces_of(session, run, level):
        for tiles in surfaces.strips(session, run, surface.level, tiles_each=min(len(page) // 200 + 64, 1024)):
            found = tiles.cells()
            on_page = slice(max(page.start - passed, 0), page.stop - passed)
            column, row, intensity = found[0][on_page], found[1][on_page], found[2][on_page]
            values = {"intensity": intensity.astype(float), "density": intensity.astype(float) / surface.total_weight}
            yield pa.table(_cell_columns(shared, run, surface, column, row) | values)
            passed += len(found[0])
            if passed >= page.stop:
                return


def changed_cells(session: Session, before: Run, after: Run, level: int) -> Iterator[pa.Table]:
    """The rows of sdb.density_change."""
    pair = surfaces.paired_surfaces(session, before, after, level)
    shared = {"dataset": after.dataset, "name": after.name, "period_from": before.period, "period_to": after.period}
    is_old = bool(surfaces.cannot_say(before, after))
    for found in surfaces.changes(session, before, after, pair, tiles_each=1024):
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
            | {"is_significant": pa.array(found.significant[at], mask=np.full(len(tile), is_old))}
            | {"is_complete": pa.repeat(before.is_complete and after.is_complete, len(tile))}
        )


def _cell_columns(
    shared: dict[str, Any], run: Run, surface: surfaces.Surface, column: Ints, row: Ints
) -> dict[str, Any]:
    """The columns that say which run and which cell each row is of. `column` and `row` are (n,)."""

    def constant(name: str, value: Any) -> pa.Array:
        integer = pa.int64() if name == "run_id" else pa.int32()
        return pa.repeat(pa.scalar(value, pa.string() if isinstance(value, str) else integer), len(row))

    frame, x, y = Frame(run.crs), (column + 0.5) * surface.resolution, (row + 0.5) * surface.resolution
    lon, lat = (pa.array(values, from_pandas=True) for values in frame.lonlat(x, y))
    constants = {name: constant(name, value) for name, value in (shared | {"level": surface.level}).items()}
    return constants | {"x": x / frame.unit, "y": y / frame.unit, "lon": lon, "lat": lat}
