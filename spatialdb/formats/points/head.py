"""The first rows of a source, which show what its columns hold."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Self

import duckdb

from spatialdb.formats.points import expressions as sql

ROWS = 2000
_SAMPLE = 100  # about how many values of a column are judged
_MISSING = re.compile(sql.MISSING_MARKS)


class Head:
    """`types` are DuckDB's. If the source has more than these `rows`, `further` fetches a column's first filled cells.

    `values(index)` gives some of a column's different values, as text. `later_values(index)` looks further down if
    the column starts empty, which can take a scan of the whole source.
    """

    def __init__(
        self, rows: list[Any], types: Sequence[str] = (), further: Callable[[int], list[object]] | None = None
    ) -> None:
        self.rows, self.types = rows, types
        self.is_all = further is None
        self.values = cache(lambda index: _sample([row[index] for row in rows]))
        self.later_values = cache(lambda index: self.values(index) or _sample(further(index) if further else []))

    @classmethod
    def of(cls, engine: duckdb.DuckDBPyConnection, relation: str) -> Self:
        """Read the first rows of a source's relation."""

        def further(index: int) -> list[object]:
            filled = f"{sql.present(f'c{index}::varchar')} is not null"
            query = f"select c{index} from {relation} where {filled} limit {ROWS}"
            return [value for (value,) in engine.execute(query).fetchall()]

        result = engine.execute(f"select * from {relation} limit {ROWS}")
        types = [str(column[1]).lower() for column in result.description]
        rows = result.fetchall()
        return cls(rows, types, further if len(rows) == ROWS else None)

    def as_text(self, index: int) -> str:
        """SQL for a column as text. A whole number has no decimals, whatever its type."""
        return f"c{index}" if self.types[index] == "varchar" else rf"regexp_replace(c{index}::varchar, '\.0$', '')"

    def as_number(self, index: int, decimal: str) -> str:
        """SQL for a column as a double."""
        return sql.number(f"c{index}", decimal) if self.types[index] == "varchar" else f"try_cast(c{index} as double)"


def _sample(cells: list[object]) -> list[str]:
    different = [cell for cell in dict.fromkeys(cells) if cell is not None]
    spread = different[:: max(len(different) // _SAMPLE, 1)]
    texts = (str(cell).removesuffix(".0").strip() for cell in spread)
    return [text for text in texts if not _MISSING.fullmatch(text)]


def mostly(values: list[str], pattern: str, share: float = 0.9) -> bool:
    """Whether there are values, and at least this share of them matches the whole pattern."""
    misses_allowed, matches = (1 - share) * len(values), re.compile(pattern).fullmatch
    for value in values:
        misses_allowed -= not matches(value)
        if misses_allowed < -1e-9:  # below zero, rounding aside
            return False
    return bool(values)
