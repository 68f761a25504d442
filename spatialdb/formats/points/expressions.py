"""DuckDB expressions that turn a source's columns into typed values. Nulls stand for what cannot be read."""

import re

from spatialdb._errors import SpatialdbError
from spatialdb.formats.engine import literal
from spatialdb.formats.points.dates.days import ORDERS

MISSING_MARKS = r"(?i:|n/?a|null|none|nan|nat|#n/a|\\N|[-.?])"
MISSING = rf"\pZ*{MISSING_MARKS}\pZ*"  # not an IN list, which DuckDB would make a join
EITHER_MARK = ".,"  # as a decimal mark: where neither can stand for thousands
_ZONE = r"(?:\s*(?:Z|(?-i:[A-Z]{3,4})\b))?(?:\s*[-+]\d\d(?::?\d\d)?\b)?(?:\s*\([^)]*\))?"
CLOCK = rf"(?i)(?:T|,?\s+)(?:at\s+)?([01]?\d|2[0-4]):([0-5]\d)(?::(\d\d(?:\.\d+)?))?(?:\s*([AP])\.?M\b\.?)?{_ZONE}"
_ANGLE = (
    r"""(?i)^([NSEW-]?)\s*(\d+(?:\.\d+)?)\s*[°º˚:]?\s*"""
    r"""(?:\b(\d+(?:\.\d+)?)\s*['′’´:]?\s*(?:\b(\d+(?:\.\d+)?)\s*(?:"|″|”|''|′′)?)?)?\s*([NSEW]?)$"""
)


def text(column: str) -> str:
    """Without padding, which in files from spreadsheets includes no-break spaces."""
    bare = f"ascii({column}) between 33 and 126 and not (suffix({column}, ' ') or suffix({column}, chr(160)))"
    return f"(case when {bare} then {column} else nullif(trim({column}), '') end)"  # trim is slow


def present(column: str) -> str:
    """Like `text`, and null for the marks of a missing value. Text columns keep those: NA is also Namibia."""
    return f"(case when not regexp_full_match({column}, '{MISSING}') then trim({column}) end)"


def with_decimal_point(value: str, decimal: str) -> str:
    """Without the marks between groups of digits."""
    value = f"replace({value}, '−', '-')"
    spaces = r" \x{A0}\x{202F}"
    if decimal == ".":
        marks, grouped = f",''{spaces}", rf"[1-9]\d{{0,2}}(,\d{{3}})+(\.\d+)?|\d{{1,3}}([''{spaces}]\d{{3}})+(\.\d+)?"
    else:
        dotted = r"(\.\d{3})+(,\d+)?" if decimal == "," else r"((\.\d{3})+,\d+|(\.\d{3}){2,})"
        marks, grouped = f".{spaces}", rf"[1-9]\d{{0,2}}{dotted}|\d{{1,3}}([{spaces}]\d{{3}})+(,\d+)?"
    ungrouped = f"regexp_replace({value}, '[{marks}]', '', 'g')"
    value = f"(case when regexp_full_match({value}, '[-+]?({grouped})') then {ungrouped} else {value} end)"
    return value if decimal == "." else f"replace({value}, ',', '.')"


def first_of(quick: str, slow: str) -> str:
    """COALESCE, with `slow` inside a CASE, where DuckDB does not hoist its repeated parts out for every row."""
    return f"coalesce({quick}, case when {quick} is null then {slow} end)"


def number(column: str, decimal: str) -> str:
    written = f"try_cast({with_decimal_point(present(column), decimal)} as double)"
    return written if decimal == "," else first_of(f"try_cast({column} as double)", written)


def coordinate(column: str, decimal: str, hemispheres: str) -> str:
    """A number, or degrees, minutes and seconds. `hemispheres` is EW or NS."""
    parts = f"regexp_extract(replace(trim({column}), ',', '.'), {literal(_ANGLE)}, ['a', 'd', 'm', 's', 'z'])"
    side = f"upper({parts}.a || {parts}.z)"
    minutes, seconds = (f"coalesce(try_cast({parts}.{part} as double), 0)" for part in "ms")
    sign = f"case when {side} in ('', '{hemispheres[0]}') then 1 when {side} in ('-', '{hemispheres[1]}') then -1 end"
    size = f"try_cast({parts}.d as double) + {minutes} / 60 + {seconds} / 3600"
    marked = f"regexp_matches({column}, '(?i)[°º˚:NSEW]|\\d +\\d')"
    angle = f"case when {marked} and {minutes} < 60 and {seconds} <= 60 then ({sign}) * ({size}) end"
    return first_of(number(column, "." if decimal == "." else EITHER_MARK), angle)


def holds_rows(columns: list[str], delimiter: str) -> str:
    """A condition: a value has a line that looks like a row, as when two stray quotes enclose the rows between them."""
    mark = f"\\x{{{ord(delimiter):x}}}"
    number, field = r" *-?\d+([.,]\d+)? *", f"[^\\n{mark}]*{mark}"
    row = literal(rf"\n({field})*{number}{mark}({field})*{number}({mark}|\n|$)")
    tests = " ".join(
        f"when contains({column}, chr(10)) and regexp_matches({column}, {row}) then true" for column in columns
    )
    return f"case {tests} else false end"


def finite(value: str) -> str:
    return f"nullif(nullif(nullif({value}, 'nan'::double), 'inf'::double), '-inf'::double)"


def quick_time(value: str, date_format: str | None) -> str:
    """The times that SQL reads by itself. An offset is dropped, not applied: the local time stands."""
    if date_format and date_format not in ORDERS:
        value = f"trim({value})"
    if date_format in ("unix", "unix-ms"):
        microseconds = f"try_cast({value} as double) * {1e3 if date_format == 'unix-ms' else 1e6}"
        return in_calendar(f"try(make_timestamp(try_cast({microseconds} as bigint)))")
    if date_format and date_format not in ORDERS:
        if "%" not in date_format:
            raise SpatialdbError(
                f"--date-format {date_format} is not known. Use dmy, mdy, ymd, unix, unix-ms or a pattern like "
                "%d/%m/%Y."
            )
        if not re.search("%-?[dejxc]", date_format):  # it would claim the first day of the month or year
            raise SpatialdbError(
                f"--date-format {date_format} is not a valid pattern for a day. Years and months need none: "
                "leave it out."
            )
        if re.search("%[zZ]", date_format):
            value, date_format = f"regexp_replace({value}, '{_ZONE}$', '')", re.sub(r"\s*%[zZ]", "", date_format)
        return in_calendar(f"try_strptime({value}, {literal(date_format)})", 1000)  # %Y would take 19 for the year 19
    iso = rf"regexp_full_match({value}, '\d{{4}}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(Z| UTC|[-+]\d\d:\d\d)?')"
    return (
        f"(case when {value} like '0%' or {value} like '9999%' then null when {value} like '____-__-__' then "
        f"try_cast({value} as date) when {iso} then try_cast(left({value}, 19) as timestamp) end)::timestamp"
    )


def in_calendar(time: str, first_year: int = 1) -> str:
    return f"(case when year({time}) between {first_year} and 9999 then {time}::timestamp end)"


def day_text(value: str) -> str:
    """What is left of a time without its clock and zone."""
    value = rf"regexp_replace({value}, '/\d\d:\d\d.*', '')"  # the end of a range within one day
    compact = r"regexp_replace(" + value + r", '^(\d{8})T\d+.*|^(\d{5})[.,]\d+$', '\1\2')"
    return f"trim(regexp_replace({compact}, {literal(CLOCK)}, ' ', 'g'))"


def clock_seconds(value: str) -> str:
    """Null if the text has no clock time after a space or a T."""
    parts = f"regexp_extract({value}, {literal(CLOCK)}, ['h', 'm', 's', 'half'])"
    hour = f"try_cast({parts}.h as double)"
    hour = f"case upper({parts}.half) when 'A' then {hour} % 12 when 'P' then {hour} % 12 + 12 else {hour} end"
    return f"({hour}) * 3600 + try_cast({parts}.m as double) * 60 + coalesce(try_cast({parts}.s as double), 0)"


def seconds_of_day(value: str) -> str:
    compact = " + ".join(
        rf"try_cast(regexp_extract({value}, '^\d{{8}}T(\d\d)(\d\d)(\d\d)', {group}) as double) * {size}"
        for group, size in ((1, 3600), (2, 60), (3, 1))
    )
    serial = rf"round(try_cast('.' || regexp_extract({value}, '^\d{{5}}[.,](\d+)$', 1) as double) * 86400)"
    return f"least(coalesce({clock_seconds(value)}, {compact}, {serial}, 0), 86399.999999)"
