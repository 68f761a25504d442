"""SQL for DuckDB that reads dates and clock times. They come as written, without any offset from UTC applied."""

import re

from spatialdb._errors import SpatialdbError
from spatialdb.formats.engine import literal
from spatialdb.formats.points import expressions as sql
from spatialdb.formats.points.dates.clocks import CLOCK, ZONE, Clock
from spatialdb.formats.points.dates.dating import SINCE_1970, Dating
from spatialdb.formats.points.dates.days import ORDERS
from spatialdb.formats.points.dates.zones import offset_seconds
from spatialdb.formats.points.head import Head

_LAST_SECOND = 86_399.999999  # 24:00 stays in its day
_NOON = 43_200


def with_times(rows: str, dating: Dating, head: Head, *, with_offsets: bool) -> str:
    """Add the time to each row of the query `rows`, in these columns.

    `sql_time` is the timestamp, where SQL can read it. Elsewhere, `days.py` is to read `day_text`, or if that is null,
    `spare_day_text` from the columns for year, month and day; `seconds` since midnight are then added. `clock` is the
    seconds from a separate clock column. `utc_offset` is in seconds, where it is written and was asked for.
    """
    text, stamp, spare = "null::varchar", "null::timestamp", "null::varchar"
    if dating.time is not None and head.types[dating.time] in ("date", "timestamp"):
        stamp = _in_calendar(f"c{dating.time}")
    elif dating.time is not None:
        text = _year_month_day(dating, head) if dating.year == dating.time else head.as_text(dating.time)
        stamp = _timestamp(text, dating.date_format)
    if dating.year not in (None, dating.time):
        spare = f"case when stamp is null and unread is null then {_year_month_day(dating, head)} end"
    clock = _separate_clock(dating.clock, head) if dating.clock else "null::double"
    rows = f"select *, {stamp} as stamp, {clock} as clock from ({rows})"
    rows = f"select *, case when stamp is null then {sql.present(text)} end as unread from ({rows})"
    day = f"case when unread is not null then {_without_clock('unread')} end"
    seconds = f"coalesce(case when unread is not null then {_seconds_of_day('unread')} end, 0)"
    time, offset = "stamp", offset_seconds(text) if with_offsets else "null::bigint"
    if dating.clock:  # a date with a clock time of its own keeps that, unless it is overridden
        joined = "stamp::date + to_microseconds(round(clock * 1e6)::bigint)"
        wanted = "true" if dating.clock.overrides else "stamp = stamp::date"
        time = f"case when clock is not null and {wanted} then {joined} else stamp end"
        offset = f"case when clock is null or not coalesce({wanted}, true) then {offset} end"
        seconds = "coalesce(clock, 0)" if dating.clock.overrides else f"coalesce(nullif({seconds}, 0), clock, 0)"
    columns = f"{time} as sql_time, {day} as day_text, {spare} as spare_day_text, {seconds} as seconds"
    columns += f", {offset} as utc_offset"
    return f"(select *, {columns} from ({rows}))"


def _year_month_day(dating: Dating, head: Head) -> str:
    """Text like 2019 6 5. A month or day of 0 means unknown."""
    assert dating.year is not None
    month, day = (
        "null" if index is None else f"nullif(ltrim({sql.present(head.as_text(index))}, '0'), '')"
        for index in (dating.month, dating.day)
    )
    parts = f"{sql.present(head.as_text(dating.year))} || coalesce(' ' || {month} || coalesce(' ' || {day}, ''), '')"
    return rf"regexp_replace({parts}, '\.0\b', '', 'g')"


def _timestamp(value: str, date_format: str | None) -> str:
    """The times that SQL reads by itself: plain ISO, numbers since 1970, or those of a given pattern."""
    if not date_format or date_format in ORDERS:
        iso = sql.matches(value, r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(Z| UTC|[-+]\d\d:\d\d)?")
        return (
            f"(case when {value} like '0%' or {value} like '9999%' then null when {value} like '____-__-__' then "
            f"try_cast({value} as date) when {iso} then try_cast(left({value}, 19) as timestamp) end)::timestamp"
        )
    value = f"trim({value})"
    if date_format in SINCE_1970:
        microseconds = f"try_cast({value} as double) * {1e3 if date_format == 'unix-ms' else 1e6}"
        return _in_calendar(f"try(make_timestamp(try_cast({microseconds} as bigint)))")
    wrong = f"--date-format {date_format} is not"
    if "%" not in date_format:
        raise SpatialdbError(f"{wrong} known. Use dmy, mdy, ymd, unix, unix-ms or a pattern like %d/%m/%Y.")
    if not re.search("%-?[dejxc]", date_format):  # it would claim the first day of the month or year
        raise SpatialdbError(f"{wrong} a valid pattern for a day. Years and months need none: leave it out.")
    if re.search("%[zZ]", date_format):
        value = f"regexp_replace({value}, '{ZONE}$', '')"
        date_format = re.sub(r"\s*%[zZ]", "", date_format)
    return _in_calendar(f"try_strptime({value}, {literal(date_format)})", 1000)  # %Y would take 19 for the year 19


def _in_calendar(time: str, first_year: int = 1) -> str:
    return f"(case when year({time}) between {first_year} and 9999 then {time}::timestamp end)"


def _without_clock(value: str) -> str:
    value = rf"regexp_replace({value}, '/\d\d:\d\d.*', '')"  # the end of a range within one day
    value = rf"regexp_replace({value}, '^(\d{{8}})T\d+.*|^(\d{{5}})[.,]\d+$', '\1\2')"  # 20190605T2330, and 43621.5
    return f"trim(regexp_replace({value}, {literal(CLOCK)}, ' ', 'g'))"


def _clock_seconds(value: str) -> str:
    """Null if the text has no clock time after a space or a T."""
    parts = f"regexp_extract({value}, {literal(CLOCK)}, ['h', 'm', 's', 'half'])"
    hour = f"try_cast({parts}.h as double)"
    hour = f"case upper({parts}.half) when 'A' then {hour} % 12 when 'P' then {hour} % 12 + 12 else {hour} end"
    return f"({hour}) * 3600 + try_cast({parts}.m as double) * 60 + coalesce(try_cast({parts}.s as double), 0)"


def _seconds_of_day(value: str) -> str:
    """From a clock time in the text, from the digits of 20190605T233000, or from the fraction of an Excel serial."""
    compact = " + ".join(
        rf"try_cast(regexp_extract({value}, '^\d{{8}}T(\d\d)(\d\d)(\d\d)', {group}) as double) * {size}"
        for group, size in ((1, 3600), (2, 60), (3, 1))
    )
    serial = rf"round(try_cast('.' || regexp_extract({value}, '^\d{{5}}[.,](\d+)$', 1) as double) * 86400)"
    return f"least(coalesce({_clock_seconds(value)}, {compact}, {serial}, 0), {_LAST_SECOND})"


def _separate_clock(clock: Clock, head: Head) -> str:
    """The seconds since midnight, or null where they cannot be read."""

    def up_to(index: int, most: int) -> str:
        number = f"try_cast({head.as_text(index)} as double)"
        return f"(case when {number} between 0 and {most} then {number} end)"

    value = head.as_text(clock.column)
    if clock.form == "written":
        plain = f"case when {value} like '__:__' or {value} like '__:__:__' then epoch(try_cast({value} as time)) end"
        tidied = rf"regexp_replace(trim({value}), '^(\d\d?)[.h]?(\d\d)\b', '\1:\2')"  # 21h30 and 21.30
        tidied = rf"regexp_replace({tidied}, '(?i)^(\d\d?)\s*([ap])', '\1:00 \2')"  # 9 pm
        seconds = sql.first_of(plain, _clock_seconds(f"' ' || {tidied}"))
    elif clock.form == "dated":
        seconds = _clock_seconds(value)
    elif clock.form == "hour":
        seconds = f"{up_to(clock.column, 24)} * 3600"
        for index, size in ((clock.minute, 60), (clock.second, 1)):
            seconds += "" if index is None else f" + coalesce({up_to(index, 60)}, 0) * {size}"
    else:
        hhmmss = f"({up_to(clock.column, 2400)} * 100)" if clock.form == "hhmm" else up_to(clock.column, 240_000)
        minutes = f"floor({hhmmss} / 100) % 100"
        seconds = f"case when {minutes} < 60 then floor({hhmmss} / 1e4) * 3600 + {minutes} * 60 + {hhmmss} % 100 end"
    if clock.half is not None:  # with no A or P, the remainder by a large number leaves the seconds as they are
        half = f"upper(left(trim({head.as_text(clock.half)}), 1))"
        seconds = f"({seconds}) % (case when {half} in ('A', 'P') then {_NOON} else 1e9 end)"
        seconds += f" + (case when {half} = 'P' then {_NOON} else 0 end)"
    return f"(case when ({seconds}) is not null then least({seconds}, {_LAST_SECOND}) end)"
