"""What a search of circles found, in words."""

import calendar
import datetime
from abc import abstractmethod

import pyarrow as pa

from spatialdb._records import Run
from spatialdb.clusters.summary import Circle, SearchSummary
from spatialdb.findings import wording
from spatialdb.findings.changes import TotalChange
from spatialdb.findings.finding import OfRun
from spatialdb.findings.report import Changes, Report
from spatialdb.geo.lengths import format_length
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored

_COMPARED = ["period", "rank", "start_date", "end_date", "observed", "expected", "p_value", "is_significant", "place"]


class SearchReport(Report):
    def headline(self, run: Run) -> dict[str, str]:
        summary = SearchSummary.of(run)
        return {
            "widest": format_length(summary.max_radius),
            "significant": f"{summary.significant:,}",
            "least p": wording.number(summary.leading[0].p_value, 2) if summary.leading else "",
        }

    def changes(self, session: Session, before: Run, after: Run, level: int | None) -> Changes:
        rows = [stored.view_rows(session, self.views[0], [run]).select(_COMPARED) for run in (before, after)]
        first, second = (SearchSummary.of(run).significant for run in (before, after))
        findings = [TotalChange(before, after), *self.findings(before), *self.findings(after)]
        summary = {"significant_from": first, "significant_to": second}
        return Changes(findings, summary, pa.concat_tables(rows), "The clusters of each, which were searched apart:")


class Clusters(OfRun[SearchSummary]):
    """The verdict, and then a numbered line for each of the leading clusters that is significant."""

    @property
    def is_significant(self) -> bool:
        return self.summary.significant > 0

    @abstractmethod
    def verdict(self) -> str: ...

    @abstractmethod
    def described(self, circle: Circle) -> str:
        """One cluster, as a sentence without its full stop."""

    def words(self) -> str:
        summary = self.summary
        if not self.is_significant:
            strongest = [f"The strongest is {self.described(circle)}." for circle in summary.leading[:1]]
            return " ".join([self.verdict(), *strongest])
        lines = [f"{circle.rank}. {self.described(circle)}." for circle in summary.leading if circle.is_significant]
        if more := summary.significant - len(lines):
            lines.append(f"The view has {more:,} more.")
        return "\n".join([self.verdict(), *lines])


def seen(circle: Circle, noun: str, when: str) -> str:
    """Such as "14 points within 800m of 41.877°N 87.715°W, near Oslo, since 27 December, where 2.6 were expected"."""
    count = f"{circle.observed:,.0f}" if circle.observed % 1 == 0 else wording.number(circle.observed)
    reach = f"within {format_length(circle.radius)} of" if circle.radius else "at"
    place = wording.position(circle.place) + ("," if when and circle.place and circle.place.name else "")
    plural = "" if circle.observed == 1 else "s"
    return f"{count} {noun}{plural} {reach} {place}{when}, where {wording.number(circle.expected, 2)} were expected"


def day_in_words(day: datetime.date, *, with_year: bool = True) -> str:
    return f"{day.day} {calendar.month_name[day.month]}" + (f" {day.year}" if with_year else "")
