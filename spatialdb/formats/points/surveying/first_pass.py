"""The first pass over a source: settles all that needs the whole of a column, before anything is written."""

import re
from collections.abc import Sequence
from typing import Any

import duckdb

from spatialdb._errors import SpatialdbError
from spatialdb.formats.engine import make_room_for
from spatialdb.formats.points import expressions as sql
from spatialdb.formats.points.columns import contents as kinds
from spatialdb.formats.points.columns.contents import Content
from spatialdb.formats.points.columns.roles import Roles, as_before, find_roles
from spatialdb.formats.points.columns.titles import usual
from spatialdb.formats.points.dates.dating import find_dating
from spatialdb.formats.points.dates.days import ORDERS, read_days
from spatialdb.formats.points.head import ROWS, Head
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.places import notations as places
from spatialdb.formats.points.source import NoPoints, Reading, Source
from spatialdb.formats.points.surveying.decimal_marks import check_thousands, decimal_mark
from spatialdb.formats.points.surveying.refusals import check_coordinates, check_times, check_zones, explain
from spatialdb.formats.points.surveying.rows import is_absence, parsed_rows
from spatialdb.formats.points.surveying.survey import BLANK, REASONS, Survey
from spatialdb.geo.crs import LONLAT, is_geographic, parse_crs


def survey(source: Source, options: ReadOptions, dataset_crs: str | None, engine: duckdb.DuckDBPyConnection) -> Survey:
    """All but the days, which `settle_days` reads."""
    options = as_before(source.headers, options)
    failures = []
    make_room_for(engine, len(source.headers))
    for reading in source.readings:
        try:
            return _survey(source, reading, options, dataset_crs, engine)
        except (duckdb.InvalidInputException, duckdb.NotImplementedException, duckdb.ConversionException) as error:
            failures.append(str(error))
    raise SpatialdbError(explain(source.name, failures[-1], options))


def settle_days(surveys: Sequence[Survey], options: ReadOptions, name: str) -> None:
    """The files of one archive are judged together, since one month's dates may not show which part is the day."""
    given = options.date_format if options.date_format in ORDERS else None
    written = [found for found in surveys if given or not found.dating.date_format]
    texts = dict.fromkeys(text for found in written for text in found.counts["days"])
    column = f"{surveys[0].title(surveys[0].dating.time)} of {name}"
    days = read_days(texts, given, column, options.earlier.get("date_format"))
    for found in surveys:
        own = {text: days[text] for text in found.counts["days"] if text in days} if found in written else {}
        found.days = read_days(found.counts["spare_days"], "dmy", column) | own  # their year is first in any order


def _survey(
    source: Source, reading: Reading, options: ReadOptions, known_crs: str | None, engine: duckdb.DuckDBPyConnection
) -> Survey:
    head = Head.of(engine, reading.relation)
    if not head.rows:
        raise NoPoints(f"{source.name} is empty: it has a header and no rows.")
    headers, crs = source.headers, parse_crs(options.crs) if options.crs else known_crs
    projected = crs is not None and not is_geographic(crs)
    roles = find_roles(headers, options, source.name, head, has_geometry=source.has_geometry, projected=projected)
    dating = find_dating(headers, options, source.name, head, taken=(roles.x, roles.y, roles.point, roles.weight))
    if options.date_format and dating.time is None:
        raise SpatialdbError(f"{source.name} has no usual time column for --date-format. Name it with --time.")
    crs = _crs(source, roles, options, known_crs, head.rows)
    found = Survey(source, roles, dating, crs, *decimal_mark(source, roles, options, head.rows), reading)
    found.parsed = parsed_rows(found, head.types, keep_absences=options.keep_absences)
    _scan(found, head, options, engine)
    check_thousands(found, options, engine)
    check_coordinates(found, options)
    check_zones(found, options)
    return found


def _scan(found: Survey, head: Head, options: ReadOptions, engine: duckdb.DuckDBPyConnection) -> None:
    """Count the rows and type the columns. The first rows suggest types, which one scan then mostly confirms."""
    roles, source = found.roles, found.source
    dropped = (roles.x, roles.y, roles.point if roles.notation == places.WKT else None)  # a pair may have an address
    others = [index for index in range(len(source.headers)) if index not in dropped]
    untyped = [index for index in others if source.textual and index != found.dating.time]
    first = f"(select * from {found.parsed} limit {ROWS})"
    contents = kinds.contents(engine, first, untyped, found.decimal)
    measures = _measures(found, head) | {f"filled{i}": f"count(c{i})" for i in others if i not in contents}
    unsure = [] if head.is_all else [index for index in untyped if contents[index].kind != "varchar"]
    if not head.is_all and found.dating.time is not None:  # to say at once if the time column is no such thing
        found.counts = _counted(engine, first, {name: measures[name] for name in ("quick", "days")})
        check_times(found, options)
    for index in unsure:
        if contents[index].kind is None and head.is_blank(index):
            measures[f"fits{index}"] = f"count(c{index}) = 0"
        elif contents[index].plain:
            fits = kinds.still_fits(f"c{index}", contents[index], found.decimal)
            measures[f"fits{index}"] = f"bool_and(reason <> 0 or {fits})"
    found.counts = _counted(engine, found.parsed, measures)
    check_times(found, options)
    changed = [index for index in unsure if not found.counts.get(f"fits{index}")]
    contents |= kinds.contents(engine, found.parsed, changed, found.decimal)
    for index in others:
        typed = Content(head.types[index] if found.counts.get(f"filled{index}") else None)
        found.contents[index] = contents.get(index, typed)
    if roles.id is not None and found.contents[roles.id].kind != "bigint" and source.textual:
        found.contents[roles.id] = Content("varchar")  # 1.10 and 1.1 are two ids


def _counted(engine: duckdb.DuckDBPyConnection, rows: str, measures: dict[str, str]) -> dict[str, Any]:
    values = engine.execute(f"select {', '.join(measures.values())} from {rows}").fetchall()[0]
    counts = dict(zip(measures, values, strict=True))
    return counts | {name: counts.get(name) or {} for name in ("days", "spare_days")}


def _measures(found: Survey, head: Head) -> dict[str, str]:
    roles, headers = found.roles, found.source.headers
    place = ", ".join(f"c{index}" for index in (roles.x, roles.y, roles.point) if index is not None) or "gx, gy"
    measures = {
        "rows": f"count_if(reason <> {BLANK})",
        **{f"reason{code}": f"count_if(reason = {code})" for code in (0, *REASONS)},
        "unreadable": f"min(case when reason in (2, 3) then concat_ws(' and ', {place}) end)",
        "swappable": "count_if(reason = 3 and abs(px) <= 90 and abs(py) <= 360)",
        "unswappable": "count_if(reason in (0, 5) and abs(px) > 90)",
        "wrapped": "count_if(reason = 0 and px > 180)",
        "at_origin": "count_if(reason = 0 and px = 0 and py = 0)",
        "quick": "count_if(reason = 0 and quick is not null)",
        "days": "histogram(case when reason = 0 then day end)",
        "negative": "count_if(reason = 0 and pw < 0)",
        "weighted": "count_if(reason = 0 and pw is not null)",
    }
    if found.dating.year not in (None, found.dating.time):
        measures["spare_days"] = "histogram(case when reason = 0 then spare_day end)"
    if found.dating.clock:
        midnight = "coalesce(quick = quick::date, seconds = 0)"
        measures["no_clock"] = f"count_if(reason = 0 and clock is null and {midnight})"
    if roles.point is not None and roles.notation == places.WKT:
        measures["srids"] = f"list(distinct {places.srid(f'c{roles.point}::varchar')})"
    if roles.weight is not None and head.types[roles.weight] == "varchar":
        other = "," if found.decimal == "." else "."
        measures["marked_weights"] = f"count_if(contains(c{roles.weight}, '{other}'))"
    if roles.status is not None:
        measures["absences"] = f"count_if(reason = 0 and {is_absence(f'c{roles.status}::varchar')})"
    if found.source.delimiter and found.source.has_quotes:
        cells = [f"c{index}" for index in range(len(headers))]
        measures["swallowed"] = f"count_if({sql.holds_rows(cells, found.source.delimiter)})"
    if (zone := usual(headers, ["utmzone", "zoneutm"])) is not None and roles.x is not None and not roles.degrees:
        measures["zones"] = rf"list(distinct try_cast(regexp_extract(c{zone}::varchar, '\d+') as int))"
    if (obscured := usual(headers, ["coordinatesobscured"])) is not None:
        measures["obscured"] = f"count_if(reason = 0 and lower(trim(c{obscured}::varchar)) = 'true')"
    group, checklist = usual(headers, ["groupidentifier"]), usual(headers, ["samplingeventidentifier"])
    if group is not None and checklist is not None:  # eBird
        measures["shared"] = f"count_if(reason = 0 and {sql.present(f'c{group}::varchar')} is not null)"
    return measures


def _crs(source: Source, roles: Roles, options: ReadOptions, known_crs: str | None, rows: list[Any]) -> str:
    if options.crs:
        return parse_crs(options.crs)
    if source.crs and roles.x is None and roles.point is None:
        return parse_crs(source.crs)
    if roles.degrees:
        return known_crs if known_crs and is_geographic(known_crs) else LONLAT
    if roles.point is not None:
        srid = next((m[1] for row in rows if (m := re.match(r"(?i)\s*SRID=(\d+);", str(row[roles.point])))), None)
        return parse_crs(f"EPSG:{srid}") if srid else parse_crs(source.crs) if source.crs else known_crs or LONLAT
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
