"""The type of a column of text: the narrowest that holds all its values.

DuckDB plans a long expression slowly, and many of them more slowly still. So a column gets a short test of its own
only if it is plain, and all the others are stacked into one column for the long test.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import duckdb

from spatialdb.formats.points import expressions as sql

KINDS = ("bigint", "double", "boolean", "date", "timestamp")  # in order of preference; the rest is text
_BITS = {"bigint": 0b11, "double": 0b10, "boolean": 0b100, "date": 0b11000, "timestamp": 0b10000}  # of KINDS that fit
_PLAIN, _ANY = 0b100000, 0b11111
_DATE = r"[1-9]\d{3}-\d\d-\d\d"
_PATTERNS = {
    "bigint": r"[-+]?(0|[1-9]\d*)",
    # Not 007, which is a code, nor 15E30, nor more whole digits than a double holds.
    "double": r"[-+]?(((0|[1-9]\d{0,14})\.\d*|\.\d+)([eE][-+]?\d+)?|(0|[1-9]\d{0,14})(e[-+]?\d+|E[-+]\d+)?)",
    "boolean": "(?i:true|false)",
    "date": _DATE,
    "timestamp": _DATE + r"([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?",
}


@dataclass(frozen=True)
class Content:
    kind: str | None = None  # None for a column with no values
    plain: bool = True  # a bare cast reads every value


def contents(engine: duckdb.DuckDBPyConnection, rows: str, indices: Sequence[int], decimal: str) -> dict[int, Content]:
    """Of these columns, in one scan of the rows."""
    if not indices:
        return {}

    def bits(kind: str, value: str) -> str:
        """A whole number that is too long for a double fits only its own kind."""
        return (
            f"(case when abs(try_cast({value} as double)) < 1e15 then 3 else 1 end)"
            if kind == "bigint"
            else str(_BITS[kind])
        )

    number = sql.with_decimal_point("trim(v)", decimal)
    tidied = {kind: number if kind in ("bigint", "double") else "trim(v)" for kind in KINDS}
    plainly = (f"when {_is_plain('v', kind, decimal)} then {bits(kind, 'v')} + {_PLAIN}" for kind in KINDS)
    loosely = " ".join(f"when {_matches(value, kind)} then {bits(kind, value)}" for kind, value in tidied.items())
    fits = (
        f"case {' '.join(plainly)} when {sql.present('v')} is null then {_ANY + _PLAIN} "
        rf"when not regexp_matches(v, '(?i)^\PL*(\d|true|false)') then 0 {loosely} else 0 end"
    )
    query = f"select i, bit_and({fits}) from {stacked(rows, indices)} group by i"
    found = dict(engine.execute(query).fetchall())
    return {index: _content(found.get(index, _ANY + _PLAIN)) for index in indices}


def stacked(rows: str, indices: Sequence[int]) -> str:
    """A relation of each value `v` in these columns of the usable rows, with its column's index `i`."""
    cells = ", ".join(f"c{index}::varchar" for index in indices)
    pairs = f"select unnest({list(indices)}) as i, unnest([{cells}]) as v from {rows} where reason = 0"
    return f"(select * from ({pairs}) where v is not null)"


def _content(bits: int) -> Content:
    if bits & _ANY == _ANY:  # only marks like NA fit every kind
        return Content()
    kind = next((kind for place, kind in enumerate(KINDS) if bits >> place & 1), "varchar")
    return Content(kind, bool(bits & _PLAIN))


def still_fits(column: str, content: Content, decimal: str) -> str:
    """A condition: the value leaves a plain column as it is."""
    plain = f"when {_is_plain(column, content.kind, decimal)} then true " if content.kind else ""
    return f"(case when {column} is null then true {plain}else regexp_full_match({column}, '{sql.MISSING}') end)"


def _matches(value: str, kind: str, pattern: str | None = None, typed: str | None = None) -> str:
    typed = typed or f"try_cast({value} as {kind})"
    valid = f"isfinite({typed})" if kind == "double" else f"{typed} is not null"
    return f"regexp_full_match({value}, '{pattern or _PATTERNS[kind]}') and {valid}"


def _is_plain(column: str, kind: str, decimal: str) -> str:
    pattern = _PATTERNS[kind].replace(r"\.", ",") if kind == "double" and decimal != "." else _PATTERNS[kind]
    padded = f" *{pattern} *" if kind in ("bigint", "double") else pattern
    return _matches(column, kind, padded, _cast(column, kind, decimal))


def _cast(column: str, kind: str, decimal: str) -> str:
    value = f"replace({column}, ',', '.')" if kind == "double" and decimal != "." else column
    return f"try_cast({value} as {kind})"


def as_kind(column: str, kind: str, content: Content, decimal: str) -> str:
    """The value as one of KINDS, which may be wider than the column's own."""
    if content.plain:
        typed = _cast(column, kind, decimal)
    elif kind in ("bigint", "double"):
        typed = f"try_cast({sql.with_decimal_point(sql.present(column), decimal)} as {kind})"
    else:
        typed = f"try_cast(trim({column}) as {kind})"
    return f"nullif({typed}, 'nan'::double)" if kind == "double" else typed
