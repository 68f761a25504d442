"""The kind of a column of text: the narrowest that holds all its values.

DuckDB plans a long expression slowly, and many of them more slowly still. So a column gets a short test of its own
only if it is plain, and all the others are stacked into one column for the long test.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import duckdb

from spatialdb.formats.points import expressions as sql

_DATE = r"[1-9]\d{3}-\d\d-\d\d"
_PATTERNS = {  # in order of preference; the rest is text
    "bigint": r"[-+]?(0|[1-9]\d*)",
    # Not 007, which is a code, nor 15E30, nor more whole digits than a double holds.
    "double": r"[-+]?(((0|[1-9]\d{0,14})\.\d*|\.\d+)([eE][-+]?\d+)?|(0|[1-9]\d{0,14})(e[-+]?\d+|E[-+]\d+)?)",
    "boolean": "(?i:true|false)",
    "date": _DATE,
    "timestamp": _DATE + r"([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?",
}
NUMBERS = ("bigint", "double")
# A value gets one bit for each kind that can hold it, and a column keeps the bits that all its values have.
_BIT = {kind: 1 << place for place, kind in enumerate(_PATTERNS)}
_EVERY_KIND = sum(_BIT.values())
_PLAIN = _EVERY_KIND + 1


@dataclass(frozen=True)
class Content:
    kind: str | None = None  # None for a column with no values
    plain: bool = True  # a bare cast reads every value


def contents(engine: duckdb.DuckDBPyConnection, rows: str, indices: Sequence[int], decimal: str) -> dict[int, Content]:
    """Find the content of these columns, in one scan of the usable rows of the relation `rows`."""
    if not indices:
        return {}
    number = sql.with_decimal_point("trim(v)", decimal)
    tidied = {kind: number if kind in NUMBERS else "trim(v)" for kind in _PATTERNS}
    cases = [
        *(f"when {_is_plain('v', kind, decimal)} then {_bits('v', kind)} + {_PLAIN}" for kind in _PATTERNS),
        f"when {sql.present('v')} is null then {_EVERY_KIND + _PLAIN}",
        r"when not regexp_matches(v, '(?i)^\PL*(\d|true|false)') then 0",  # spares most text the long test
        *(f"when {_is_kind(value, kind, _PATTERNS[kind])} then {_bits(value, kind)}" for kind, value in tidied.items()),
    ]
    query = f"select i, bit_and(case {' '.join(cases)} else 0 end) from {stacked(rows, indices)} group by i"
    found = dict(engine.execute(query).fetchall())
    return {index: _content(found.get(index, _EVERY_KIND)) for index in indices}


def stacked(rows: str, indices: Sequence[int]) -> str:
    """A relation of each value `v` in these columns of the usable rows, with its column's index `i`."""
    cells = ", ".join(f"c{index}::varchar" for index in indices)
    pairs = f"select unnest({list(indices)}) as i, unnest([{cells}]) as v from {rows} where usable"
    return f"(select * from ({pairs}) where v is not null)"


def _bits(value: str, kind: str) -> str:
    """A date is also a timestamp, and a whole number is also a double unless it has too many digits."""
    if kind == "bigint":
        return f"({_BIT[kind]} + case when abs(try_cast({value} as double)) < 1e15 then {_BIT['double']} else 0 end)"
    return str(_BIT[kind] + _BIT["timestamp"] if kind == "date" else _BIT[kind])


def _content(bits: int) -> Content:
    if bits & _EVERY_KIND == _EVERY_KIND:  # only marks like NA fit every kind
        return Content()
    return Content(next((kind for kind in _BIT if bits & _BIT[kind]), "varchar"), bool(bits & _PLAIN))


def still_fits(column: str, content: Content, decimal: str) -> str:
    """A condition: the value leaves a plain column as it is."""
    plain = f"when {_is_plain(column, content.kind, decimal)} then true " if content.kind else ""
    return f"(case when {column} is null then true {plain}else {sql.is_missing(column)} end)"


def _is_kind(value: str, kind: str, pattern: str, decimal: str = ".") -> str:
    typed = _cast(value, kind, decimal)
    valid = f"isfinite({typed})" if kind == "double" else f"{typed} is not null"
    return f"{sql.matches(value, pattern)} and {valid}"


def _is_plain(column: str, kind: str, decimal: str) -> str:
    pattern = _PATTERNS[kind].replace(r"\.", ",") if kind == "double" and decimal != "." else _PATTERNS[kind]
    return _is_kind(column, kind, f" *{pattern} *" if kind in NUMBERS else pattern, decimal)


def _cast(column: str, kind: str, decimal: str) -> str:
    value = f"replace({column}, ',', '.')" if kind == "double" and decimal != "." else column
    return f"try_cast({value} as {kind})"


def as_kind(column: str, kind: str, content: Content, decimal: str) -> str:
    """SQL for a column of text as `kind`, which is not varchar, and may be wider than the column's own."""
    if content.plain:
        typed = _cast(column, kind, decimal)
    elif kind in NUMBERS:
        typed = f"try_cast({sql.with_decimal_point(sql.present(column), decimal)} as {kind})"
    else:
        typed = f"try_cast(trim({column}) as {kind})"
    return f"nullif({typed}, 'nan'::double)" if kind == "double" else typed
