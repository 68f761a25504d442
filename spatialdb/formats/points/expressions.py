"""SQL for DuckDB that reads text and numbers. Each function takes SQL for a value; null means it cannot be read."""

from spatialdb.formats.engine import literal
from spatialdb.formats.vocabulary import any_of, vocabulary

MISSING_MARKS = f"(?i:{any_of(vocabulary('values')['missing'])})"
ABSENT = rf"(?i)(.*/)?\s*{any_of(vocabulary('values')['absent'])}\s*"
TOTALS = rf"(?i) *{any_of(vocabulary('values')['totals'])} *"
EITHER_MARK = ".,"  # as the decimal mark of a source where a lone point or comma never stands for thousands
_SPACES = r" \x{A0}\x{202F}"


def matches(value: str, pattern: str) -> str:
    """A condition: the whole value matches the regular expression."""
    return f"regexp_full_match({value}, {literal(pattern)})"


def text(value: str) -> str:
    """The text without padding, which in files from spreadsheets includes no-break spaces. Null if none is left."""
    bare = f"ascii({value}) between 33 and 126 and not (suffix({value}, ' ') or suffix({value}, chr(160)))"
    return f"(case when {bare} then {value} else nullif(trim({value}), '') end)"  # trim is slow


def is_missing(value: str) -> str:
    """A condition: the value is blank, or a mark like NA."""
    return matches(value, rf"\pZ*{MISSING_MARKS}\pZ*")  # not an IN list, which DuckDB would make a join


def present(value: str) -> str:
    """Like `text`, and null for the marks of a missing value. Text columns keep those, as NA is also Namibia."""
    return f"(case when not {is_missing(value)} then trim({value}) end)"


def with_decimal_point(value: str, decimal: str) -> str:
    """The text of a number whose decimal mark is `decimal`, with a point there and no marks between its thousands."""
    value = f"replace({value}, '−', '-')"
    if decimal == ".":
        marks, grouped = f",'{_SPACES}", rf"[1-9]\d{{0,2}}(,\d{{3}})+(\.\d+)?|\d{{1,3}}(['{_SPACES}]\d{{3}})+(\.\d+)?"
    else:
        dotted = r"(\.\d{3})+(,\d+)?" if decimal == "," else r"((\.\d{3})+,\d+|(\.\d{3}){2,})"
        marks, grouped = f".{_SPACES}", rf"[1-9]\d{{0,2}}{dotted}|\d{{1,3}}([{_SPACES}]\d{{3}})+(,\d+)?"
    ungrouped = f"regexp_replace({value}, {literal(f'[{marks}]')}, '', 'g')"
    value = f"(case when {matches(value, f'[-+]?({grouped})')} then {ungrouped} else {value} end)"
    return value if decimal == "." else f"replace({value}, ',', '.')"


def first_of(quick: str, slow: str) -> str:
    """COALESCE, with `slow` inside a CASE, where DuckDB does not hoist its repeated parts out for every row."""
    return f"coalesce({quick}, case when {quick} is null then {slow} end)"


def number(value: str, decimal: str) -> str:
    """The text as a double."""
    written = f"try_cast({with_decimal_point(present(value), decimal)} as double)"
    return written if decimal == "," else first_of(f"try_cast({value} as double)", written)


def finite(value: str) -> str:
    """The double, or null in place of NaN and infinity."""
    return f"nullif(nullif(nullif({value}, 'nan'::double), 'inf'::double), '-inf'::double)"


def thousands_mark(decimal: str) -> str:
    """The mark that separates thousands where this one marks decimals."""
    return "," if decimal == "." else "."
