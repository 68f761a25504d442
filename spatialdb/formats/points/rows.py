"""The query that gives each row of a source its coordinates, time, weight and any reason to reject it."""

from spatialdb._errors import SpatialdbError
from spatialdb.formats.points import expressions as sql
from spatialdb.formats.points.findings import BLANK, Survey
from spatialdb.geo.crs import is_geographic


def parsed_rows(relation: str, found: Survey, types: list[str], date_format: str | None) -> str:
    roles, decimal = found.roles, found.decimal

    def as_text(index: int) -> str:
        return f"c{index}" if types[index] == "varchar" else rf"regexp_replace(c{index}::varchar, '\.0$', '')"

    def numeric(index: int, hemispheres: str | None = None) -> str:
        if types[index] != "varchar":
            return f"try_cast(c{index} as double)"
        if hemispheres and is_geographic(found.crs):
            return sql.coordinate(f"c{index}", decimal, hemispheres)
        return sql.number(f"c{index}", decimal)

    if roles.wkt is not None:
        x, y = (sql.wkt_part(as_text(roles.wkt), part) for part in "xy")
        absent = f"{sql.present(as_text(roles.wkt))} is null or {as_text(roles.wkt)} ilike '%empty'"
    elif roles.x is not None and roles.y is not None:
        x, y = numeric(roles.x, "EW"), numeric(roles.y, "NS")
        absent = " or ".join(f"{sql.present(as_text(index))} is null" for index in (roles.x, roles.y))
    else:
        x, y, absent = "gx", "gy", "true"

    time, quick = "null::varchar", "null::timestamp"
    if roles.time is not None and types[roles.time] in ("date", "timestamp"):
        if date_format:
            raise SpatialdbError(f"{found.title(roles.time)} holds real dates already. Leave --date-format out.")
        quick = sql.in_calendar(f"c{roles.time}")
    elif roles.time is not None:
        time = as_text(roles.time)
        if roles.month is not None:  # a month or day of 0 means unknown
            month, day = (
                "null" if i is None else f"nullif(ltrim({sql.present(as_text(i))}, '0'), '')"
                for i in (roles.month, roles.day)
            )
            parts = f"{sql.present(time)} || coalesce(' ' || {month} || coalesce(' ' || {day}, ''), '')"
            time = rf"regexp_replace({parts}, '\.0\b', '', 'g')"
        quick = sql.quick_time(time, date_format)

    weight = "null::double" if roles.weight is None else sql.finite(numeric(roles.weight))
    cells = ", ".join(f"c{index}" for index in range(len(found.source.headers)))
    blank = f"trim(concat({cells})) = ''" if found.source.textual else "false"
    in_range = (
        "px between -180 and 360 and abs(py) <= 90" if is_geographic(found.crs) else "greatest(abs(px), abs(py)) < 1e12"
    )
    reason = (
        f"case when overflow then 4 when isfinite(px) and isfinite(py) then (case when {in_range} then 0 else 3 end) "
        f"when {blank} then {BLANK} when {absent} then 1 else 2 end"
    )
    first = f"select *, {x} as px, {y} as py, {weight} as pw, {quick} as quick from {relation}"
    second = (
        f"select *, {reason} as reason, case when quick is null then {sql.present(time)} end as slow from ({first})"
    )
    day, seconds = (
        f"case when slow is not null then {part('slow')} end" for part in (sql.day_text, sql.seconds_of_day)
    )
    return f"(select *, {day} as day, {seconds} as seconds from ({second}))"
