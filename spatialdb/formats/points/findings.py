"""What a survey of a source has found."""

from dataclasses import dataclass, field
from typing import Any

from spatialdb.formats.points.columns import Roles
from spatialdb.formats.points.days import Day
from spatialdb.formats.points.source import Reading, Source

REASONS = {1: "no coordinates", 2: "unreadable coordinates", 3: "coordinates out of range", 4: "too many fields"}
BLANK = 9  # an empty row, or the header again; not worth a mention


@dataclass
class Survey:
    source: Source
    roles: Roles
    crs: str
    decimal: str
    reading: Reading
    parsed: str = ""  # that relation with px, py, pw, quick, day, seconds and reason
    kinds: dict[int, str | None] = field(default_factory=dict)  # None for a column with no values
    days: dict[str, Day] = field(default_factory=dict)
    counts: dict[str, Any] = field(default_factory=dict)

    def title(self, index: int | None) -> str:
        return "the geometry" if index is None else self.source.headers[index]
