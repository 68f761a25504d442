"""What runs of `risk` found."""

import numpy as np

from spatialdb._records import Run
from spatialdb.analyses.risk import stored
from spatialdb.analyses.risk.summary import RiskSummary
from spatialdb.findings import wording
from spatialdb.findings.changes import RiskChange
from spatialdb.findings.finding import Finding, OfPair, OfRun
from spatialdb.findings.report import Changes, Report
from spatialdb.geo.lengths import format_length
from spatialdb.methods.density.change import Change
from spatialdb.methods.inference.thresholds import ALPHA
from spatialdb.pipeline.gazetteer import Gazetteer
from spatialdb.store.database import Session
from spatialdb.surfaces import stored as surfaces
from spatialdb.surfaces.comparing import changed_cells


class RiskReport(Report):
    views = ("risk_cells", "risk_tests")
    change_views = ("risk_change",)
    large_views = ("risk_cells",)

    def headline(self, run: Run) -> dict[str, str]:
        summary = RiskSummary.of(run)
        return {
            "background": f"{summary.n_background:,}",
            "bandwidth": format_length(summary.bandwidth),
            **({} if summary.p_value is None else {"p": wording.number(summary.p_value, 2)}),
            "high km²": wording.number(summary.area_high_km2),
            "low km²": wording.number(summary.area_low_km2),
        }

    def findings(self, run: Run) -> list[Finding]:
        return [UnevenRisk(run, RiskSummary.of(run))]

    def changes(self, session: Session, before: Run, after: Run, level: int | None) -> Changes:
        pair, gazetteer = stored.paired_settings(session, before, after), Gazetteer.of_run(session, after)
        strips = map(_as_change, stored.strips(session, (before, after), pair))
        cells = changed_cells(strips, lambda strip: [np.nan_to_num(strip.z)], pair[0], gazetteer, "log_risk")
        threshold, places = min(each.z_threshold for each in pair), (cells.places(1), cells.places(-1))
        change = RiskChange(before, after, *cells.km2, *places, detectable=cells.detectable(threshold))
        summary = cells.summary | {"is_significant": bool(change.is_significant), "z_threshold": threshold}
        caption = f"The clearest rises and falls ({surfaces.describe(pair[:1])}):"
        return Changes([change, CaseTotals(before, after)], summary, cells.table, caption)


def _as_change(strip: stored.Strip) -> Change:
    before, after = (cells.log_risk for cells in strip.cells)
    error = np.abs(strip.values / np.where(np.abs(strip.z) > 0.5, strip.z, np.nan))  # unsteady for a smaller z
    return Change(strip.tile_x, strip.tile_y, before, after, strip.z, strip.significant, error)


class UnevenRisk(OfRun[RiskSummary]):
    """Whether any one place has a higher or lower risk than chance would explain."""

    @property
    def is_significant(self) -> bool:
        return bool(self.summary.area_high_km2 or self.summary.area_low_km2)

    def words(self) -> str:
        summary, subject = self.summary, f"The risk{wording.during(self.run)}"
        searched = f"the {wording.km2(summary.area_tested_km2)} with enough background"
        test = "" if summary.p_value is None else f" (p = {wording.number(summary.p_value, 2)})"
        varies = summary.p_value is not None and summary.p_value <= ALPHA  # by the test of the whole map
        if not self.is_significant:
            if varies:
                return f"{subject} varies over the map{test}, but no one place stands out in {searched}."
            return f"{subject} is nowhere higher or lower than chance would explain{test}, in {searched}."
        sides = {"high": summary.area_high_km2, "low": summary.area_low_km2}
        areas = " and ".join(f"{side} on {wording.km2(area)}" for side, area in sides.items() if area)
        text = f"{subject} is significantly {areas}, of {searched}."
        if summary.circle_radius is not None:
            circle = f"{format_length(summary.circle_radius)} round {wording.position(summary.place)}"
            text += f" No cell stands out alone, but the circle of {circle} does."
        if summary.peak_risk is not None:
            times = wording.number(summary.peak_risk, 2)
            text += f" The clearest excess, {times} times the average, is at {wording.position(summary.place)}."
        if test and not varies:
            text += f" The test of the whole map finds no general variation{test}."
        return text


class CaseTotals(OfPair):
    def words(self) -> str:
        before, after = self.before, self.after
        first, second = (RiskSummary.of(run).n_background for run in (before, after))
        return (
            f"Between {wording.period(before, [before])} and {wording.period(after, [after])}, "
            f"{after.dataset} went from {before.n_points:,} cases to "
            f"{after.n_points:,} and from {first:,} background points to {second:,}."
        )
