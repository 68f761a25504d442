"""Any input, seen as a relation that DuckDB can scan more than once."""

import glob
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

Rows = Iterator[tuple[int, list[object]]]


@dataclass
class Source:
    """The relation's columns are c0, c1 and so on, so that no name from a file ever enters SQL."""

    name: str  # for messages
    headers: list[str]
    relations: list[str]  # ways to read it, to be tried in order; each adds `overflow`, true on a row that is too long
    digest: str
    textual: bool = True  # all values are text, and types are ours to find
    crs: str | None = None
    has_geometry: bool = False  # then the columns gx and gy hold the points
    delimiter: str | None = None
    numbered_rows: Callable[[int], Rows] | None = None  # the rows with their lines, when read the n-th way
    notes: list[str] = field(default_factory=list)


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def file_literal(path: Path) -> str:
    """DuckDB would read [ and * in a name as a pattern."""
    return literal(glob.escape(str(path.resolve())))
