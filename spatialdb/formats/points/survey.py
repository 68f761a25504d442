"""The first pass over a source: settles all that needs the whole of a column, before anything is written."""

import re
from dataclasses import dataclass, field
from typing import Any

import duckdb

from spatialdb._errors import SpatialdbError
from spatialdb.formats import limits
from spatialdb.formats.points import expressions as sql
from spatialdb.formats.points.columns import Roles, find_roles
from spatialdb.formats.points.days import ORDERS, Day, is_range, read_days
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.source import Source
from spatialdb.geo.crs import LONLAT, is_geographic, parse_crs

REASONS = {1: "no coordinates", 2: "unreadable coordinates", 3: "coordinates out of range", 4: "too many fields"}
BLANK = 9  # an empty row, or the header again; not worth a mention
_HEAD = 2000


@dataclass
class Survey:
    source: Source
    roles: Roles
    crs: str
    decimal: str
    way: int = 0  # which of the source's relations reads it
    parsed: str = ""  # that relation with px, py, pw, quick, day, seconds and reason
    kinds: dict[int, str | None] = field(default_factory=dict)  # None for a column with no values
    days: dict[str, Day] = field(default_factory=dict)
    counts: dict[str, Any] = field(default_factory=dict)

    def title(self, index: int | None) -> str:
        return "the geometry" if index is None else self.source.headers[index]


def survey(source: Source, options: ReadOptions, dataset_crs: str | None, engine: duckdb.DuckDBPyConnection) -> Survey:
    roles = find_roles(source.headers, options, source.name, has_geometry=source.has_geometry)
    if options.date_format and roles.time is None:
        raise SpatialdbError(f"{source.name} has no usual time column for --date-format. Name it with --time.")
    failures = []
    for way in range(len(source.relations)):
        try:
            return _survey(source, way, roles, options, dataset_crs, engine)
        except duckdb.InvalidInputException as error:
            failures.append(str(error))
    raise SpatialdbError(_explain(source.name, failures[-1], options))


def _explain(name: str, failure: str, options: ReadOptions) -> str:
    if options.date_format and "format specifier" in failure:
        return f"--date-format {options.date_format} is not a valid pattern. Write it like %d/%m/%Y %H:%M."
    line = re.search(r"on Line: (\d+)", failure)
    place = f"Row {line[1]} of {name}" if line else name
    if "Maximum line size" in failure:
        return f"{place} is past the limit of {limits.LINE_BYTES:,} bytes, or has a quote that is never closed."
    if "quote" in failure.split("Possible")[0]:
        return f"{place} has a quote that is not closed, or text after a closing quote. Correct that line."
    if found := re.search(r"Found: (\d+)", failure):
        return f"{place} has more fields than the header ({found[1]} or more). Correct it, or check the --delimiter."
    return f"{place} cannot be read: {failure.splitlines()[0].removeprefix('Invalid Input Error: ')}"


def _survey(
    source: Source,
    way: int,
    roles: Roles,
    options: ReadOptions,
    known_crs: str | None,
    engine: duckdb.DuckDBPyConnection,
) -> Survey:
    relation = source.relations[way]
    head = engine.execute(f"select * from {relation} limit {_HEAD}")
    types = [str(column[1]).lower() for column in head.description]
    rows = head.fetchall()
    if not rows:
        raise SpatialdbError(f"{source.name} is empty: it has a header and no rows.")
    crs = _crs(source, roles, options, known_crs, rows)
    found = Survey(source, roles, crs, _decimal_mark(source, roles, options, rows), way)
    found.parsed = _parsed(relation, found, types, options.date_format)
    others = [index for index in range(len(source.headers)) if index not in (roles.x, roles.y, roles.wkt)]

    # The first rows rule out most types cheaply, and show at once if the time column is no such thing.
    candidates = {index: list(sql.KINDS) if source.textual and index != roles.time else [] for index in others}
    for rows_of in (f"(select * from {found.parsed} limit {_HEAD})", found.parsed):
        found.counts = _count(engine, rows_of, found, candidates)
        for index, kinds in candidates.items():
            kinds[:] = [kind for kind in kinds if found.counts[f"{kind}{index}"] is not False]
        _check_times(found, options)
    for index, kinds in candidates.items():
        found.kinds[index] = (kinds[0] if kinds else types[index]) if found.counts[f"filled{index}"] else None
    order = options.date_format if options.date_format in ORDERS else None
    if order or not options.date_format:
        found.days = read_days(found.counts["days"], order, f"{found.title(roles.time)} of {source.name}")
    _check_coordinates(found, options)
    return found


def _crs(source: Source, roles: Roles, options: ReadOptions, known_crs: str | None, rows: list[Any]) -> str:
    if options.crs:
        return parse_crs(options.crs)
    if source.crs and roles.x is None:
        return parse_crs(source.crs)
    if roles.degrees:
        return known_crs if known_crs and is_geographic(known_crs) else LONLAT
    if roles.wkt is not None:
        srid = next((m[1] for row in rows if (m := re.match(r"(?i)\s*SRID=(\d+);", str(row[roles.wkt])))), None)
        return parse_crs(f"EPSG:{srid}") if srid else known_crs or LONLAT
    if known_crs:
        return known_crs
    what = (
        "its points"
        if roles.x is None or roles.y is None
        else f"{source.headers[roles.x]} and {source.headers[roles.y]}"
    )
    raise SpatialdbError(
        f"{source.name} does not say which CRS {what} are in. Give --crs: EPSG:4326 for longitude and latitude, "
        "the code of the projection, or none for a plain plane in metres."
    )


def _decimal_mark(source: Source, roles: Roles, options: ReadOptions, rows: list[Any]) -> str:
    """Judged by the coordinates, or where they are whole numbers, by all columns."""
    if options.decimal not in (None, ".", ","):
        raise SpatialdbError(f"--decimal must be . or , and not {options.decimal!r}.")
    if options.decimal:
        return options.decimal
    coordinates = [index for index in (roles.x, roles.y) if index is not None]
    for indices in (coordinates, range(len(source.headers)) if source.delimiter in (";", "\t") else ()):
        values = [row[index].strip() for row in rows for index in indices if isinstance(row[index], str)]
        marks = [match for value in values if (match := re.fullmatch(r"[-+−]?([\d\s.,]*\d)([.,])(\d+)", value))]
        # 1,234 could be either, and so could 582,518.
        clear = {m[2] for m in marks if len(m[3]) != 3 or not re.fullmatch(r"[1-9]\d{0,2}(\W\d{3})*", m[1])}
        if clear:
            return "." if "." in clear else ","
        if marks and indices is coordinates:
            if marks[0][2] == "," and not (roles.degrees or source.delimiter == ";"):
                raise SpatialdbError(
                    f"In {source.name}, the comma in {marks[0][0]} could mark decimals or thousands. "
                    "Give --decimal , if it marks decimals, or save the numbers without separators."
                )
            if marks[0][2] == "." or marks[0][1].isdecimal():
                return marks[0][2]
    return "."


def _parsed(relation: str, found: Survey, types: list[str], date_format: str | None) -> str:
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
        time = sql.present(as_text(roles.time))
        if roles.month is not None:  # a month or day of 0 means unknown
            month, day = (
                "null" if i is None else f"nullif({sql.present(as_text(i))}, '0')" for i in (roles.month, roles.day)
            )
            time = rf"regexp_replace({time} || coalesce(' ' || {month} || coalesce(' ' || {day}, ''), ''), '\.0\b', '', 'g')"
        quick = sql.quick_time("written", date_format)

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
    slow = "case when quick is null and written is not null then {} end"
    return (
        f"(select *, {slow.format(sql.day_text('written'))} as day, {slow.format(sql.seconds_of_day('written'))} as seconds "
        f"from (select *, {quick} as quick, {reason} as reason "
        f"from (select *, {x} as px, {y} as py, {weight} as pw, {time} as written from {relation})))"
    )


def _count(
    engine: duckdb.DuckDBPyConnection, rows: str, found: Survey, candidates: dict[int, list[str]]
) -> dict[str, Any]:
    roles = found.roles
    place = ", ".join(f"c{index}" for index in (roles.x, roles.y, roles.wkt) if index is not None) or "gx, gy"
    measures = {
        "rows": f"count_if(reason <> {BLANK})",
        **{f"reason{code}": f"count_if(reason = {code})" for code in (0, *REASONS)},
        "unreadable": f"min(case when reason in (2, 3) then concat_ws(' and ', {place}) end)",
        "swappable": "count_if(reason = 3 and abs(px) <= 90 and abs(py) <= 360)",
        "unswappable": "count_if(reason = 0 and abs(px) > 90)",
        "wrapped": "count_if(reason = 0 and px > 180)",
        "at_origin": "count_if(reason = 0 and px = 0 and py = 0)",
        "quick": "count_if(reason = 0 and quick is not null)",
        "day_counts": "histogram(case when reason = 0 then day end)",
        "negative": "count_if(reason = 0 and pw < 0)",
        "weighted": "count_if(reason = 0 and pw is not null)",
    }
    for index, kinds in candidates.items():
        measures[f"filled{index}"] = f"count(c{index})"
        for kind in kinds:
            measures[f"{kind}{index}"] = f"bool_and(reason <> 0 or {sql.is_kind(f'c{index}', kind, found.decimal)})"
    values = engine.execute(f"select {', '.join(measures.values())} from {rows}").fetchall()[0]
    counts = dict(zip(measures, values, strict=True))
    counts["days"] = counts.pop("day_counts") or {}
    return counts


def _check_times(found: Survey, options: ReadOptions) -> None:
    """A few bad dates leave their points undated. When most are bad, the column or its format is wrong."""
    texts = found.counts["days"]
    own_pattern = options.date_format and options.date_format not in ORDERS
    orders = () if own_pattern else [options.date_format] if options.date_format else ORDERS
    readable = {text for order in orders for text in read_days(texts, order, "")}
    bad = {text: count for text, count in texts.items() if text not in readable and not is_range(text)}
    if sum(bad.values()) > (found.counts["quick"] + sum(texts.values())) / 2:
        raise SpatialdbError(
            f"Most values of {found.title(found.roles.time)} in {found.source.name} are not dates that can be read, such as "
            f"{next(iter(bad))[:60]!r}. Give their --date-format (a pattern like %d/%m/%Y, or unix for seconds since "
            "1970), another --time column, or --time none."
        )


def _check_coordinates(found: Survey, options: ReadOptions) -> None:
    counts, roles, name = found.counts, found.roles, found.source.name
    x, y = found.title(roles.x), found.title(roles.y)
    readable = counts["reason0"] + counts["reason3"]
    if is_geographic(found.crs) and counts["swappable"] > readable / 20 and counts["swappable"] > counts["unswappable"]:
        cure = f"load with --x {y} --y {x}" if roles.x is not None else "correct the file"
        raise SpatialdbError(
            f"{name} has latitudes beyond 90°, as in {counts['unreadable']}. Longitude and latitude look swapped: {cure}."
        )
    if counts["reason3"] > readable / 2:
        raise SpatialdbError(
            f"The coordinates of {name}, such as {counts['unreadable']}, are out of range for "
            f"{'longitude and latitude' if is_geographic(found.crs) else 'any map'}. Give their real CRS with --crs."
        )
    if counts["reason4"] > counts["rows"] / 2:
        raise SpatialdbError(
            f"Most rows of {name} have more fields than its header. If its numbers have decimal commas, save it with "
            "semicolons or tabs between the fields."
        )
    if not counts["reason0"] or counts["reason2"] > readable:
        example = f", such as {counts['unreadable'][:80]!r}" if counts["unreadable"] else ""
        raise SpatialdbError(
            f"{name} has {'mostly unreadable' if example else 'no'} coordinates{example}. Check --x and --y"
            + (", and whether they are swapped or need --decimal." if example else ".")
        )
    if roles.weight is not None and counts["negative"]:
        raise SpatialdbError(
            f"{counts['negative']:,} of the weights in {found.title(roles.weight)} of {name} are negative. Weights must be "
            "zero or more: correct them, or load without --weight."
        )
    if roles.weight is not None and not counts["weighted"]:
        raise SpatialdbError(f"The --weight column {options.weight} of {name} holds no numbers.")
