"""Runs of `kde` in words."""

import numpy as np
import pyarrow as pa

from spatialdb._records import Comparison, Run
from spatialdb.findings import wording
from spatialdb.geo.arrays import Floats
from spatialdb.geo.frame import Frame
from spatialdb.geo.lengths import format_length
from spatialdb.geo.tiles import TILE
from spatialdb.methods.density.change import Change, strongest_apart, threshold_of
from spatialdb.pipeline.gazetteer import Gazetteer
from spatialdb.pipeline.interfaces import Report
from spatialdb.store.database import Session
from spatialdb.surfaces import stored as surfaces

_LISTED = 4
_EFFORT = " If people may have looked elsewhere, `spatialdb risk` sets the points against a background of effort."


class KdeReport(Report):
    views = ("density_cells", "surfaces")
    change_views = ("density_change",)
    has_levels = True

    def headline(self, run: Run) -> dict[str, str]:
        summary = run.summary
        return {
            "bandwidth": format_length(summary["bandwidth"]),
            **({} if summary["alpha"] is None else {"alpha": f"{summary['alpha']:.2f}"}),
            "cell": format_length(summary["resolution"]),
            "peak /km²": wording.number(summary["peak"]),
            "at": wording.place(summary, "peak"),
        }

    def compare(self, session: Session, before: Run, after: Run, level: int | None) -> Comparison:
        pair = surfaces.paired_surfaces(session, before, after, level)
        resolution, unknown = pair[0].resolution, surfaces.cannot_say(before, after)
        tally = {"tested": 0, "up": 0, "down": 0}
        extremes: list[Floats] = [np.empty((0, 6))]
        for found in surfaces.changes(session, before, after, pair):
            tally["tested"] += int(np.isfinite(found.z).sum())
            tally["up"] += int((found.significant & (found.z > 0)).sum())
            tally["down"] += int((found.significant & (found.z < 0)).sum())
            extremes += _extremes(found, resolution)
        x, y, first, second, z, significant = np.vstack(extremes).T
        changed, apart = bool(tally["up"] + tally["down"]), 4 * max(pair[0].bandwidth, resolution)
        # A significant change is one of the share, which may fall where the intensity rises.
        strength = np.where(significant, z, 0) if changed else second - first
        shown = [i for sign in (1, -1) for i in strongest_apart(x, y, sign * strength, apart, _LISTED)]
        measures = {"intensity_from": first, "intensity_to": second, "difference": second - first, "z": z}
        table = pa.table(
            wording.coordinates(Frame(after.crs), x[shown], y[shown])
            | {name: pa.array(values[shown], from_pandas=True) for name, values in measures.items()}
            | {"is_significant": pa.array(significant[shown] > 0, mask=np.full(len(shown), bool(unknown)))}
            | wording.names(Gazetteer.of_run(session, after).names(x[shown], y[shown], pair[0].bandwidth))
        )
        areas = {f"area_{name}_km2": count * resolution**2 / 1e6 for name, count in tally.items()}
        text = (
            f"{unknown or _finding(areas) + surfaces.caveat(before, after)}\n"
            f"{wording.totals(before, after)}{_EFFORT if changed else ''}\n"
            f"The {'clearest' if changed else 'largest'} rises and falls, in points per km² "
            f"({surfaces.describe(pair[:1])}):"
        )
        threshold = threshold_of(surfaces.periods_of((before, after), pair))
        summary = areas | {"is_significant": None if unknown else changed, "z_threshold": threshold}
        return Comparison(before, after, text, summary, table)


def _extremes(found: Change, resolution: float) -> list[Floats]:
    """Of each tile: the significant cells with the highest and lowest z, and the cells that rose and fell most."""
    rows, tile = [], np.arange(len(found.z))
    for values in (np.where(found.significant, found.z, 0), found.after - found.before):
        flat = values.reshape(-1, TILE * TILE)
        for places in (flat.argmax(axis=1), flat.argmin(axis=1)):
            row, column = np.divmod(places, TILE)
            x, y = (found.tile_x * TILE + column + 0.5) * resolution, (found.tile_y * TILE + row + 0.5) * resolution
            at = [each[tile, row, column] for each in (found.before, found.after, found.z, found.significant)]
            rows.append(np.column_stack([x, y, *at]))
    return rows


def _finding(areas: dict[str, float]) -> str:
    tested, up, down = (areas[f"area_{name}_km2"] for name in ("tested", "up", "down"))
    if not tested:
        return "No place has enough points to test for a change; a wider --bandwidth would pool more."
    searched = f"the {wording.number(tested)} km² with enough points to test"
    if not up + down:
        return f"The pattern did not change by more than chance would explain, anywhere in {searched}."
    moves = [f"{verb} on {wording.number(area)} km²" for verb, area in (("rose", up), ("fell", down)) if area]
    return f"The pattern changed. The share of the points {' and '.join(moves)}, of {searched}."
