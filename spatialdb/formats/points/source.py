"""Any input, seen as a relation that DuckDB can scan more than once."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from spatialdb._errors import SpatialdbError

Rows = Iterator[tuple[int, list[Any]]]


class NoPoints(SpatialdbError):
    """The source is empty, or is about something else. In an archive, the others can do without it."""


@dataclass(frozen=True)
class Reading:
    """One way to split a source into rows. A text file has several, from the quickest to the most forgiving."""

    relation: str  # SQL, with the column `overflow`, true on a row that has too many fields
    rows: Callable[[], Rows] | None = None  # the same rows of a text file, with their line numbers


@dataclass
class Source:
    """The relation's columns are c0, c1 and so on, so that no name from a file ever enters SQL."""

    name: str  # for messages
    headers: list[str]
    readings: Iterable[Reading]  # to be tried in order
    digest: str  # of its content, so that it is not loaded twice
    warnings: list[str] = field(default_factory=list)
    textual: bool = True  # all values are text, and types are ours to find
    crs: str | None = None
    has_geometry: bool = False  # then the columns gx and gy hold the points
    delimiter: str | None = None
    has_quotes: bool = True  # so that a value might run over several lines
    zones: dict[int, str] = field(default_factory=dict)  # of each column whose type names the zone of its times
    true_numbers: bool = False  # numbers were not typed as text, so a point in one never marks thousands
