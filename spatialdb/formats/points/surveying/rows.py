"""The query that gives each row of a source its coordinates, time, weight and any reason to reject it."""

from collections.abc import Callable
from functools import partial

from spatialdb._errors import SpatialdbError
from spatialdb.formats.points import expressions as sql
from spatialdb.formats.points.surveying.survey import ABSENT_VALUES, BLANK, Survey
from spatialdb.geo.crs import is_geographic

_Text = Callable[[int], str]


def parsed_rows(found: Survey, types: list[str], *, keep_absences: bool) -> str:
    roles, as_text = found.roles, partial(_as_text, types)

    def numeric(index: int, hemispheres: str | None = None) -> str:
        if types[index] != "varchar":
            return f"try_cast(c{index} as double)"
        if hemispheres and is_geographic(found.crs):
            return sql.coordinate(f"c{index}", found.decimal, hemispheres)
        return sql.number(f"c{index}", found.decimal)

    if roles.point is not None:
        x, y = roles.notation.sql(as_text(roles.point))
        missing = f"{sql.present(as_text(roles.point))} is null or {as_text(roles.point)} ilike '%empty'"
        if roles.notation.degrees:  # an address alone
            missing += rf" or not regexp_matches({as_text(roles.point)}, '\d\.\d')"
    elif roles.x is not None and roles.y is not None:
        x, y = numeric(roles.x, "EW"), numeric(roles.y, "NS")
        missing = " or ".join(f"{sql.present(as_text(index))} is null" for index in (roles.x, roles.y))
    else:
        x, y, missing = "gx", "gy", "true"

    weight = "null::double" if roles.weight is None else sql.finite(numeric(roles.weight))
    cells = ", ".join(f"c{index}" for index in range(len(found.source.headers)))
    blank = f"trim(concat({cells})) = ''" if found.source.textual else "false"
    in_range = (
        "px between -180 and 360 and abs(py) <= 90" if is_geographic(found.crs) else "greatest(abs(px), abs(py)) < 1e12"
    )
    absent = "false" if roles.status is None or keep_absences else is_absence(as_text(roles.status))
    reason = (
        f"case when overflow then 4 when isfinite(px) and isfinite(py) then (case when not ({in_range}) then 3 "
        f"when {absent} then 5 else 0 end) when {blank} then {BLANK} when {missing} then 1 else 2 end"
    )
    placed = f"select *, {x} as px, {y} as py, {weight} as pw from {found.reading.relation}"
    return _dated(f"select *, {reason} as reason from ({placed})", found, types)


def is_absence(status: str) -> str:
    return f"regexp_full_match({status}, '{ABSENT_VALUES}')"


def _as_text(types: list[str], index: int) -> str:
    return f"c{index}" if types[index] == "varchar" else rf"regexp_replace(c{index}::varchar, '\.0$', '')"


def _dated(rows: str, found: Survey, types: list[str]) -> str:
    """`quick` is the time where SQL can read it. Elsewhere Python looks up `day`, or if that is blank, `spare_day`."""
    dating, as_text = found.dating, partial(_as_text, types)
    time, quick, spare = "null::varchar", "null::timestamp", "null::varchar"
    if dating.time is not None and types[dating.time] in ("date", "timestamp"):
        if dating.date_format:
            raise SpatialdbError(f"{found.title(dating.time)} holds real dates already. Leave --date-format out.")
        quick = sql.in_calendar(f"c{dating.time}")
    elif dating.time is not None:
        time = _from_parts(found, as_text) if dating.year == dating.time else as_text(dating.time)
        quick = sql.quick_time(time, dating.date_format)
    if dating.year not in (None, dating.time):
        spare = f"case when stamp is null and slow is null then {_from_parts(found, as_text)} end"
    clock = dating.clock.seconds(as_text) if dating.clock else "null::double"
    rows = f"select *, {quick} as stamp, {clock} as clock from ({rows})"
    rows = f"select *, case when stamp is null then {sql.present(time)} end as slow from ({rows})"
    day, seconds = (
        f"case when slow is not null then {part('slow')} end" for part in (sql.day_text, sql.seconds_of_day)
    )
    quick, seconds = "stamp", f"coalesce({seconds}, 0)"
    if dating.clock:  # a date with a clock time of its own keeps that
        joined = "stamp::date + to_microseconds(round(clock * 1e6)::bigint)"
        free = "true" if dating.clock.overrides else "stamp = stamp::date"
        quick = f"case when clock is not null and {free} then {joined} else stamp end"
        own = "null" if dating.clock.overrides else f"nullif({seconds}, 0)"
        seconds = f"coalesce({own}, clock, 0)"
    return f"(select *, {quick} as quick, {day} as day, {spare} as spare_day, {seconds} as seconds from ({rows}))"


def _from_parts(found: Survey, as_text: _Text) -> str:
    """Text like 2019 6 5. A month or day of 0 means unknown."""
    dating = found.dating
    assert dating.year is not None
    month, day = (
        "null" if index is None else f"nullif(ltrim({sql.present(as_text(index))}, '0'), '')"
        for index in (dating.month, dating.day)
    )
    parts = f"{sql.present(as_text(dating.year))} || coalesce(' ' || {month} || coalesce(' ' || {day}, ''), '')"
    return rf"regexp_replace({parts}, '\.0\b', '', 'g')"
