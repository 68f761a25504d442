"""What the first pass over a source has found."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from spatialdb.formats.names import database_names
from spatialdb.formats.points.columns.contents import Content
from spatialdb.formats.points.columns.roles import Roles
from spatialdb.formats.points.dates.dating import SINCE_1970, Dating
from spatialdb.formats.points.dates.days import Day
from spatialdb.formats.points.source import Reading, Source

# What becomes of a row. A BLANK one is left out without a mention.
Fate = IntEnum("Fate", "USABLE BLANK NO_COORDINATES UNREADABLE OUT_OF_RANGE TOO_MANY_FIELDS ABSENT TOTALS")
REASONS = {
    Fate.NO_COORDINATES: "no coordinates",
    Fate.UNREADABLE: "unreadable coordinates",
    Fate.OUT_OF_RANGE: "coordinates out of range",
    Fate.TOO_MANY_FIELDS: "too many fields",
    Fate.ABSENT: "recorded as absent",
    Fate.TOTALS: "the totals of the other rows",
}


@dataclass(eq=False)
class Survey:
    source: Source
    reading: Reading  # the one of the source's readings that worked
    roles: Roles
    dating: Dating
    crs: str
    decimal: str
    decimal_is_settled: bool  # something shows that this is the decimal mark
    parsed: str = ""  # the reading's relation, with the further columns of `queries.parsed_rows`
    counts: dict[str | Fate, Any] = field(default_factory=dict)  # the values of `queries.measures`
    contents: dict[int, Content] = field(default_factory=dict)  # of each column that holds no coordinates
    days: dict[str, Day] = field(default_factory=dict)  # the dates that SQL could not read, by their text
    notes: list[str] = field(default_factory=list)
    timezone: str | None = None  # to turn the times into
    written_zones: set[str] = field(default_factory=set)  # that the times of the first rows say they are in

    @property
    def own_zone(self) -> str | None:
        """That of all the times, if their column's type or format has one."""
        if self.dating.time is None or (self.dating.clock and self.dating.clock.overrides):
            return None
        return "UTC" if self.dating.date_format in SINCE_1970 else self.source.zones.get(self.dating.time)

    def title(self, index: int | None) -> str:
        """What messages call a column."""
        return "the geometry" if index is None else self.source.headers[index]

    def undated(self) -> int:
        """How many usable rows have no date."""
        texts = (*self.counts["day_texts"].items(), *self.counts["spare_day_texts"].items())
        return self.counts["usable"] - self.counts["sql_times"] - sum(n for text, n in texts if text in self.days)

    def utm_zones(self) -> list[int]:
        """The zones that a column beside the eastings names."""
        return sorted(filter(None, self.counts.get("zones") or ()))

    def database_name(self, index: int) -> str:
        """What a column is called in the dataset's table, unless another takes that name."""
        return database_names(self.source.headers, [index])[index]
