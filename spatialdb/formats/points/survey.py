"""The first pass over a source: settles all that needs the whole of a column, before anything is written."""

import re
from typing import Any

import duckdb

from spatialdb._errors import SpatialdbError
from spatialdb.formats.points import expressions as sql
from spatialdb.formats.points.columns import Roles, as_before, find_roles
from spatialdb.formats.points.days import ORDERS, read_days
from spatialdb.formats.points.findings import BLANK, REASONS, Survey
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.refusals import check_coordinates, check_times, explain
from spatialdb.formats.points.rows import parsed_rows
from spatialdb.formats.points.source import Reading, Source
from spatialdb.geo.crs import LONLAT, is_geographic, parse_crs

_HEAD = 2000


def survey(source: Source, options: ReadOptions, dataset_crs: str | None, engine: duckdb.DuckDBPyConnection) -> Survey:
    options = as_before(source.headers, options)
    roles = find_roles(source.headers, options, source.name, has_geometry=source.has_geometry)
    if options.date_format and roles.time is None:
        raise SpatialdbError(f"{source.name} has no usual time column for --date-format. Name it with --time.")
    failures = []
    for reading in source.readings:
        try:
            return _survey(source, reading, roles, options, dataset_crs, engine)
        except (duckdb.InvalidInputException, duckdb.NotImplementedException) as error:
            failures.append(str(error))
    raise SpatialdbError(explain(source.name, failures[-1], options))


def _survey(
    source: Source,
    reading: Reading,
    roles: Roles,
    options: ReadOptions,
    known_crs: str | None,
    engine: duckdb.DuckDBPyConnection,
) -> Survey:
    relation = reading.relation
    head = engine.execute(f"select * from {relation} limit {_HEAD}")
    types = [str(column[1]).lower() for column in head.description]
    rows = head.fetchall()
    if not rows:
        raise SpatialdbError(f"{source.name} is empty: it has a header and no rows.")
    crs = _crs(source, roles, options, known_crs, rows)
    found = Survey(source, roles, crs, _decimal_mark(source, roles, options, rows), reading)
    found.parsed = parsed_rows(relation, found, types, options.date_format)
    others = [index for index in range(len(source.headers)) if index not in (roles.x, roles.y, roles.wkt)]

    # The first rows rule out most types cheaply, and show at once if the time column is no such thing.
    candidates = {index: list(sql.KINDS) if source.textual and index != roles.time else [] for index in others}
    _try_kinds(engine, f"(select * from {found.parsed} limit {_HEAD})", found, candidates, candidates)
    check_times(found, options)
    likeliest = {index: kinds if len(kinds) == len(sql.KINDS) else kinds[:1] for index, kinds in candidates.items()}
    _try_kinds(engine, found.parsed, found, candidates, likeliest)
    check_times(found, options)
    if any(kinds and kinds[0] not in likeliest[index] for index, kinds in candidates.items()):  # a type changed late
        _try_kinds(engine, found.parsed, found, candidates, candidates)
    for index, kinds in candidates.items():
        empty = not found.counts[f"filled{index}"] or len(kinds) == len(sql.KINDS)  # only marks like NA fit every kind
        found.kinds[index] = None if empty else kinds[0] if kinds else types[index]
    if roles.id is not None and found.kinds[roles.id] != "bigint" and source.textual:
        found.kinds[roles.id] = "varchar"  # 1.10 and 1.1 are two ids
    order = options.date_format if options.date_format in ORDERS else None
    if order or not options.date_format:
        found.days = read_days(found.counts["days"], order, f"{found.title(roles.time)} of {source.name}")
    check_coordinates(found, options)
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


def _try_kinds(
    engine: duckdb.DuckDBPyConnection,
    rows: str,
    found: Survey,
    candidates: dict[int, list[str]],
    tried: dict[int, list[str]],
) -> None:
    """Scan the rows once: count what there is to count, and strike the tried kinds that do not hold."""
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
        "days": "histogram(case when reason = 0 then day end)",
        "negative": "count_if(reason = 0 and pw < 0)",
        "weighted": "count_if(reason = 0 and pw is not null)",
    }
    if roles.wkt is not None:
        measures["srids"] = f"list(distinct {sql.wkt_part(f'c{roles.wkt}::varchar', 'srid')})"
    if found.source.delimiter:
        cells = [f"c{index}" for index in range(len(found.source.headers))]
        measures["swallowed"] = f"count_if({sql.holds_rows(cells, found.source.delimiter)})"
    for index, kinds in tried.items():
        measures[f"filled{index}"] = f"count(c{index})"
        for kind in kinds:
            measures[f"{kind}{index}"] = f"bool_and(reason <> 0 or {sql.is_kind(f'c{index}', kind, found.decimal)})"
    values = engine.execute(f"select {', '.join(measures.values())} from {rows}").fetchall()[0]
    counts = dict(zip(measures, values, strict=True))
    found.counts = counts | {"days": counts["days"] or {}}
    for index, kinds in candidates.items():
        candidates[index] = [kind for kind in kinds if counts.get(f"{kind}{index}") is not False]
