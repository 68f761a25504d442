"""What a survey of a source has found."""

from dataclasses import dataclass, field
from typing import Any

from spatialdb.formats.points.columns.contents import Content
from spatialdb.formats.points.columns.roles import Roles
from spatialdb.formats.points.dates.dating import Dating
from spatialdb.formats.points.dates.days import Day
from spatialdb.formats.points.source import Reading, Source

ABSENT = "recorded as absent"
ABSENT_VALUES = r"(?i)(.*/)?\s*(absent|absence|ausente|not[ _]?detected)\s*"
REASONS = {
    1: "no coordinates",
    2: "unreadable coordinates",
    3: "coordinates out of range",
    4: "too many fields",
    5: ABSENT,
}
BLANK = 9  # an empty row, or the header again; not worth a mention


@dataclass(eq=False)
class Survey:
    source: Source
    roles: Roles
    dating: Dating
    crs: str
    decimal: str
    settled: bool  # something shows that this is the decimal mark
    reading: Reading
    parsed: str = ""  # that relation with px, py, pw, quick, day, spare_day, seconds, clock and reason
    contents: dict[int, Content] = field(default_factory=dict)
    days: dict[str, Day] = field(default_factory=dict)
    counts: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def title(self, index: int | None) -> str:
        return "the geometry" if index is None else self.source.headers[index]

    def undated(self) -> int:
        texts = (*self.counts["days"].items(), *self.counts["spare_days"].items())
        return self.counts["reason0"] - self.counts["quick"] - sum(n for text, n in texts if text in self.days)
