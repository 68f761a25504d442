"""What runs of `scale` found."""

from spatialdb._records import Run
from spatialdb.analyses.scale.summary import ScaleSummary
from spatialdb.findings import wording
from spatialdb.findings.changes import TotalChange
from spatialdb.findings.finding import Finding, OfRun
from spatialdb.findings.report import Changes, Report
from spatialdb.geo.lengths import format_length
from spatialdb.pipeline.reading.pairing import cannot_pair
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored


class ScaleReport(Report):
    views = ("nsr", "variograms")
    change_views = ("nsr_change",)

    def headline(self, run: Run) -> dict[str, str]:
        summary = ScaleSummary.of(run)
        return {
            "optimal size": _size(summary.optimal_size),
            "NSR": wording.number(summary.nsr),
            "as good": " to ".join(map(_size, dict.fromkeys(summary.alike or ()))),
            "by Hom": _size(summary.hom_optimal_size),
        }

    def findings(self, run: Run) -> list[Finding]:
        return [OptimalSize(run, ScaleSummary.of(run))]

    def changes(self, session: Session, before: Run, after: Run, level: int | None) -> Changes:
        for option in ("model", "lag_width", "nugget"):
            if (first := before.parameters[option]) != (second := after.parameters[option]):
                raise cannot_pair(before, after, f"--{option.replace('_', '-')}", first, second)
        rows = stored.change_rows(session, "nsr_change", before, after, "cell_size")
        if not len(rows):
            raise cannot_pair(before, after, "--sizes", "one ladder", "another")
        earlier, later = ScaleSummary.of(before), ScaleSummary.of(after)
        findings = [TotalChange(before, after), OptimalSize(before, earlier), OptimalSize(after, later)]
        summary = {"optimal_size_from": earlier.optimal_size, "optimal_size_to": later.optimal_size}
        return Changes(findings, summary, rows.select(["cell_size", "nsr_from", "nsr_to", "difference"]))


class OptimalSize(OfRun[ScaleSummary]):
    """The cell size at the first minimum of NSR and how firm it is, or why there is none."""

    def words(self) -> str:
        summary, when = self.summary, wording.during(self.run)
        if summary.optimal_size is None:
            return f"No size is optimal{when}: {self._why_none()}"
        text = f"The optimal cell size{when} is {_size(summary.optimal_size)}, the first minimum of NSR."
        if summary.alike is None:
            text += " One grid a size cannot show how firm that is; use more --repeats."
        elif summary.alike[0] == summary.alike[1]:
            text += " It is firm: the shifted grids tell it from both neighbouring sizes."
        else:
            least, greatest = map(_size, summary.alike)
            text += f" It is not sharp: the shifted grids cannot show it to beat any size from {least} to {greatest}."
        if summary.lowest_at != summary.optimal_size:
            text += f" NSR is lower still at {_size(summary.lowest_at)}, so this first minimum may be a ripple."
        return text

    def _why_none(self) -> str:
        lowest, fitted = self.summary.lowest_at, self.summary.fitted
        if fitted is None:
            return "the grids are too small or too empty to fit a variogram. Try smaller --sizes."
        if self.summary.is_noise:
            return (
                "the pattern cannot be told from noise, since neighbouring cells are no more alike than far ones at "
                "any size. Smaller --sizes would show finer structure, if there is any."
            )
        advice = "smaller" if lowest == fitted[0] else "larger"
        return f"NSR has no minimum inside the sizes, and is lowest at {_size(lowest)}. Try {advice} --sizes."


def _size(metres: float | None) -> str:
    return "none" if metres is None else format_length(metres)
