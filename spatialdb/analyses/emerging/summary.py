"""What a run of `emerging` stores in its summary."""

from spatialdb.findings.trends import Outline
from spatialdb.findings.wording import Span
from spatialdb.zones.summary import ZonedSummary


class EmergingSummary(ZonedSummary):
    interval: str  # week, month or year
    n_intervals: int  # that the record covers in full
    first: str  # the first day of the first of them, as an ISO date
    last: str  # the first day of the last
    seasonal: bool  # whether the record is long enough for the test to allow for seasons
    patterns: dict[str, int]  # how many areas have each, such as "new hot spot"
    heating: int  # outlines
    cooling: int
    leading: list[Outline]  # the clearest few of each direction
    detectable: float | None = None  # the factor of a step that would mostly have been found

    @property
    def span(self) -> Span:
        return Span(self.interval, self.first, self.last)
