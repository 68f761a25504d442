"""What runs of `scan` found."""

from spatialdb._errors import counted
from spatialdb._records import Run
from spatialdb.analyses.scan.summary import ScanSummary
from spatialdb.clusters.report import Clusters, SearchReport, seen
from spatialdb.clusters.summary import Circle
from spatialdb.findings import wording
from spatialdb.findings.finding import Finding
from spatialdb.geo.lengths import format_length


class ScanReport(SearchReport):
    views = ("clusters",)
    outlines = "clusters"

    def findings(self, run: Run) -> list[Finding]:
        summary = ScanSummary.of(run)
        return [Changed(run, summary) if summary.first else Uneven(run, summary)]


class Changed(Clusters):
    """In space and time."""

    def verdict(self) -> str:
        summary = self.summary
        assert summary.first and summary.last
        searched = f"circles of up to {format_length(summary.max_radius)}, {wording.dates(summary.first, summary.last)}"
        usual = "in that season of other years" if summary.by_season else "at other times"
        if not summary.significant:
            return f"No change was detected{wording.during(self.run)}, in {searched}."
        clusters = counted(summary.significant, "cluster")
        return (
            f"{clusters}{wording.during(self.run)} had a higher or lower share of the points than {usual} ({searched})."
        )

    def described(self, circle: Circle) -> str:
        assert circle.start and circle.end
        days = wording.dates(circle.start, circle.end)
        when = f" from {days}" if " to " in days else f" in {days}"
        return f"{seen(circle, 'point', when)} ({_evidence(circle)})"


class Uneven(Clusters):
    """Of the cases against the other points."""

    def verdict(self) -> str:
        searched = f"circles of up to {format_length(self.summary.max_radius)}"
        if not self.summary.significant:
            return f"No cluster of cases was detected{wording.during(self.run)}, in {searched}."
        clusters = counted(self.summary.significant, "cluster")
        return f"{clusters}{wording.during(self.run)} had a higher or lower share of cases than elsewhere ({searched})."

    def described(self, circle: Circle) -> str:
        return f"{seen(circle, 'case', '')} ({_evidence(circle)})"


def _evidence(circle: Circle) -> str:
    change = f"{circle.observed / circle.expected - 1:+.0%}, " if circle.expected else ""
    return f"{change}p = {wording.number(circle.p_value, 2)}"
