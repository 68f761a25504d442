"""What runs of `emerging` found."""

from dataclasses import replace

import pyarrow as pa

from spatialdb._errors import counted
from spatialdb._records import Run
from spatialdb.analyses.emerging.summary import EmergingSummary
from spatialdb.findings.changes import TotalChange
from spatialdb.findings.finding import Finding, OfRun
from spatialdb.findings.report import Changes, Report
from spatialdb.findings.trends import ShareTrends
from spatialdb.pipeline.reading.pairing import cannot_pair
from spatialdb.store.database import Session

_HISTORIES = {  # a pattern's name is one of these and a side, such as "new hot spot"
    "new": "{side} for the first time",
    "consecutive": "{side} in every {interval} since it began",
    "intensifying": "long {side}, and more so",
    "persistent": "{side} nearly throughout",
    "diminishing": "long {side}, but less so",
    "sporadic": "{side} on and off",
    "oscillating": "once the opposite",
    "historical": "long {side}, but not in the last {interval}",
}


class EmergingReport(Report):
    views = ("emerging", "emerging_outlines")
    outlines = "emerging_outlines"

    def headline(self, run: Run) -> dict[str, str]:
        summary = EmergingSummary.of(run)
        return {
            f"{summary.noun}s": f"{summary.areas:,}",
            f"{summary.interval}s": f"{summary.n_intervals:,}",
            "heating": f"{summary.heating:,}",
            "cooling": f"{summary.cooling:,}",
        }

    def findings(self, run: Run) -> list[Finding]:
        return [_share_trends(run), Histories(run, EmergingSummary.of(run))]

    def changes(self, session: Session, before: Run, after: Run, level: int | None) -> Changes:
        first, second = EmergingSummary.of(before), EmergingSummary.of(after)
        if first.interval != second.interval:
            raise cannot_pair(before, after, "--interval", first.interval, second.interval)
        if first.kind != second.kind:
            raise cannot_pair(before, after, "choice of areas", first.kind, second.kind)
        rows = [
            {"pattern": name, "areas_from": first.patterns.get(name, 0), "areas_to": second.patterns.get(name, 0)}
            for name in sorted(first.patterns | second.patterns)
        ]
        findings = [TotalChange(before, after), *(replace(_share_trends(run), outlines=()) for run in (before, after))]
        summary = {"heating_from": first.heating, "heating_to": second.heating}
        summary |= {"cooling_from": first.cooling, "cooling_to": second.cooling}
        return Changes(findings, summary, pa.Table.from_pylist(rows), "The areas with each pattern:")


def _share_trends(run: Run) -> ShareTrends:
    own = EmergingSummary.of(run)
    found = own.heating, own.cooling, own.leading, own.detectable
    return ShareTrends(run, own.span, own.noun, own.tested, own.seasonal, *found)


class Histories(OfRun[EmergingSummary]):
    """How many areas have each history of being a hot or a cold spot."""

    def words(self) -> str:
        noun, interval, lines = self.summary.noun, self.summary.interval, []
        for side, than in (("hot", "more"), ("cold", "fewer")):
            counts = {kind: self.summary.patterns.get(f"{kind} {side} spot", 0) for kind in sorted(_HISTORIES)}
            commonest_first = sorted(filter(counts.get, counts), key=lambda kind: -counts[kind])
            if kinds := ", ".join(f"{counts[kind]:,} {kind} ({_HISTORIES[kind]})" for kind in commonest_first):
                subject = f"{side.capitalize()} spots, with clearly {than} points than the rest"
                areas = counted(sum(counts.values()), noun)
                lines.append(f"{subject}, cover {areas}: {kinds.format(side=side, interval=interval)}.")
        none = f"No {noun} is a hot or a cold spot in the last {interval}, or was one nearly throughout."
        caveat = "These patterns are descriptions, not tests of change: they also appear where nothing changes."
        return "\n".join([*lines, caveat]) if lines else none
