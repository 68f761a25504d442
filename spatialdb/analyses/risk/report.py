"""Runs of `risk` in words."""

import numpy as np
import pyarrow as pa

from spatialdb._records import Comparison, Run
from spatialdb.analyses.risk import stored
from spatialdb.findings import wording
from spatialdb.geo.arrays import Floats
from spatialdb.geo.frame import Frame
from spatialdb.geo.lengths import format_length
from spatialdb.geo.tiles import TILE
from spatialdb.methods.density.change import strongest_apart
from spatialdb.methods.inference.thresholds import ALPHA
from spatialdb.pipeline.gazetteer import Gazetteer
from spatialdb.pipeline.interfaces import Report
from spatialdb.store.database import Session
from spatialdb.surfaces import stored as surfaces

_LISTED = 4


class RiskReport(Report):
    views = ("risk_cells", "risk_tests")
    change_views = ("risk_change",)
    large_views = ("risk_cells",)

    def headline(self, run: Run) -> dict[str, str]:
        summary = run.summary
        return {
            "background": f"{summary['n_background']:,}",
            "bandwidth": format_length(summary["bandwidth"]),
            **({} if summary["p_value"] is None else {"p": wording.number(summary["p_value"], 2)}),
            "high km²": wording.number(summary["area_high_km2"]),
            "low km²": wording.number(summary["area_low_km2"]),
        }

    def words(self, run: Run) -> str:
        summary, when = run.summary, "" if run.period == "all" else f" in {run.period}"
        p_value, subject = summary["p_value"], f"The risk{when}"
        areas = [
            f"{side} on {wording.number(km2)} km²" for side in ("high", "low") if (km2 := summary[f"area_{side}_km2"])
        ]
        searched = f"the {wording.number(summary['area_tested_km2'])} km² with enough background"
        test = "" if p_value is None else f" (p = {wording.number(p_value, 2)})"
        if not areas:
            if p_value is not None and p_value <= ALPHA:
                return f"{subject} varies over the map{test}, but no one place stands out in {searched}."
            return f"{subject} is nowhere higher or lower than chance would explain{test}, in {searched}."
        text = f"{subject} is significantly {' and '.join(areas)}, of {searched}."
        if "peak_risk" in summary:
            text += (
                f" The clearest excess, {wording.number(summary['peak_risk'], 2)} times the average, is at "
                f"{wording.place(summary, 'peak')}."
            )
        if p_value is not None and p_value > ALPHA:
            text += f" The test of the whole map finds no general variation{test}."
        return text

    def compare(self, session: Session, before: Run, after: Run, level: int | None) -> Comparison:
        pair = stored.paired_settings(session, before, after)
        resolution, tally = pair[0].resolution, {"tested": 0, "up": 0, "down": 0}
        extremes: list[Floats] = [np.empty((0, 6))]
        for strip in stored.strips(session, (before, after), pair):
            tally["tested"] += int(np.isfinite(strip.z).sum())
            tally["up"] += int((strip.significant & (strip.z > 0)).sum())
            tally["down"] += int((strip.significant & (strip.z < 0)).sum())
            extremes += _extremes(strip, resolution)
        x, y, first, second, z, significant = np.vstack(extremes).T
        changed = bool(tally["up"] + tally["down"])
        strength, apart = np.nan_to_num(z) * (significant if changed else 1), 4 * max(pair[0].bandwidth, resolution)
        shown = [i for sign in (1, -1) for i in strongest_apart(x, y, sign * strength, apart, _LISTED)]
        measures = {"log_risk_from": first, "log_risk_to": second, "difference": second - first, "z": z}
        table = pa.table(
            wording.coordinates(Frame(after.crs), x[shown], y[shown])
            | {name: pa.array(values[shown], from_pandas=True) for name, values in measures.items()}
            | {"is_significant": significant[shown] > 0}
            | wording.names(Gazetteer.of_run(session, after).names(x[shown], y[shown], pair[0].bandwidth))
        )
        areas = {f"area_{name}_km2": count * resolution**2 / 1e6 for name, count in tally.items()}
        counts = " and from ".join(
            f"{a:,} {noun} to {b:,}"
            for noun, a, b in (
                ("cases", before.n_points, after.n_points),
                ("background points", before.summary["n_background"], after.summary["n_background"]),
            )
        )
        text = (
            f"{_finding(areas)}\nBetween {before.period} and {after.period}, {after.dataset} went from {counts}.\n"
            f"The clearest rises and falls ({surfaces.describe(pair[:1])}):"
        )
        summary = areas | {"is_significant": changed, "z_threshold": min(each.z_threshold for each in pair)}
        return Comparison(before, after, text, summary, table)


def _extremes(strip: stored.Strip, resolution: float) -> list[Floats]:
    """Of each tile, the cells with the highest and the lowest z."""
    flat, rows, tile = np.nan_to_num(strip.z).reshape(-1, TILE * TILE), [], np.arange(len(strip.z))
    layers = [*(each.log_risk for each in strip.cells), strip.z, strip.significant]
    for places in (flat.argmax(axis=1), flat.argmin(axis=1)):
        row, column = np.divmod(places, TILE)
        x, y = (strip.tile_x * TILE + column + 0.5) * resolution, (strip.tile_y * TILE + row + 0.5) * resolution
        rows.append(np.column_stack([x, y, *(each[tile, row, column] for each in layers)]))
    return rows


def _finding(areas: dict[str, float]) -> str:
    tested, up, down = (areas[f"area_{name}_km2"] for name in ("tested", "up", "down"))
    if not tested:
        return "No place has enough background in both periods to test; a wider --bandwidth would pool more."
    searched = f"the {wording.number(tested)} km² with enough background in both periods"
    if not up + down:
        return f"The risk did not change by more than chance would explain, anywhere in {searched}."
    moves = [f"{verb} on {wording.number(area)} km²" for verb, area in (("rose", up), ("fell", down)) if area]
    return f"The risk changed. Against its background it {' and '.join(moves)}, of {searched}."
