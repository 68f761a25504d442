"""What runs of `kde` found."""

import numpy as np
import pyarrow as pa

from spatialdb._records import Run
from spatialdb.analyses.kde.summary import KdeSummary
from spatialdb.findings import wording
from spatialdb.findings.changes import BurstCaveat, DensityChange, TotalChange, TryScan, cannot_say
from spatialdb.findings.finding import Finding
from spatialdb.findings.places import Peak
from spatialdb.findings.report import Changes, Report
from spatialdb.geo.arrays import Floats
from spatialdb.geo.lengths import format_length
from spatialdb.methods.density.change import Change, threshold_of
from spatialdb.pipeline.gazetteer import Gazetteer
from spatialdb.store.database import Session
from spatialdb.surfaces import stored as surfaces
from spatialdb.surfaces.comparing import changed_cells


class KdeReport(Report):
    views = ("density_cells", "surfaces")
    change_views = ("density_change",)
    has_levels = True

    def headline(self, run: Run) -> dict[str, str]:
        summary = KdeSummary.of(run)
        return {
            "bandwidth": format_length(summary.bandwidth),
            **({} if summary.alpha is None else {"alpha": f"{summary.alpha:.2f}"}),
            "cell": format_length(summary.resolution),
            "peak /km²": wording.number(summary.peak),
            "at": wording.position(summary.place),
        }

    def findings(self, run: Run) -> list[Finding]:
        summary = KdeSummary.of(run)
        return [Peak(run, summary.place, summary.peak)] if summary.place else []

    def changes(self, session: Session, before: Run, after: Run, level: int | None) -> Changes:
        pair = surfaces.paired_surfaces(session, before, after, level)
        strips = surfaces.changes(session, before, after, pair)
        cells = changed_cells(strips, _rankings, pair[0], Gazetteer.of_run(session, after), "intensity")
        table, threshold = cells.table, threshold_of(surfaces.periods_of((before, after), pair))
        places = cells.places(1), cells.places(-1)
        change = DensityChange(before, after, *cells.km2, *places, detectable=cells.detectable(threshold))
        findings: list[Finding] = [change, BurstCaveat(before, after), TotalChange(before, after)]
        summary = cells.summary | {"is_significant": bool(change.is_significant), "z_threshold": threshold}
        if cannot_say(before, after):
            unknown = pa.nulls(len(table), pa.bool_())
            table = table.set_column(table.column_names.index("is_significant"), "is_significant", unknown)
            summary["is_significant"] = None
        if change.is_significant:
            findings.append(EffortCaveat())
        elif not cannot_say(before, after):
            findings.append(TryScan(before, after))
        chosen = "clearest" if change.is_significant else "largest"
        caption = f"The {chosen} rises and falls, in points per km² ({surfaces.describe(pair[:1])}):"
        return Changes(findings, summary, table, caption)


def _rankings(strip: Change) -> list[Floats]:
    """A significant change is one of the share, which may fall where the intensity rises. So both are looked for."""
    return [np.where(strip.significant, strip.z, 0), strip.after - strip.before]


class EffortCaveat(Finding):
    runs_on = True

    def words(self) -> str:
        return "If people may have looked elsewhere, `spatialdb risk` sets the points against a background of effort."
