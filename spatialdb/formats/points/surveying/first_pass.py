"""The first pass over one source: settles all that needs the whole of a column, before anything is written."""

from collections.abc import Sequence

import duckdb

from spatialdb._errors import SpatialdbError
from spatialdb.formats.engine import allow_memory_for
from spatialdb.formats.points.columns.contents import Content, contents, still_fits
from spatialdb.formats.points.columns.roles import find_roles, with_earlier_columns
from spatialdb.formats.points.dates.dating import find_dating
from spatialdb.formats.points.dates.days import ORDERS, read_days
from spatialdb.formats.points.dates.zones import written_zones
from spatialdb.formats.points.head import ROWS, Head
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.places.coordinates import implied_crs
from spatialdb.formats.points.places.notations import WKT
from spatialdb.formats.points.source import NoPoints, Reading, Source
from spatialdb.formats.points.surveying import decimal_marks, queries, refusals
from spatialdb.formats.points.surveying.survey import Fate, Survey
from spatialdb.geo.crs import is_geographic, parse_crs


def survey_source(
    source: Source, options: ReadOptions, dataset_crs: str | None, engine: duckdb.DuckDBPyConnection
) -> Survey:
    """Survey a source by the first of its readings that works. `settle_days` then reads the days that SQL could not."""
    options = with_earlier_columns(source.headers, options)
    allow_memory_for(engine, len(source.headers))
    for reading in source.readings:
        try:
            return _survey(source, reading, options, dataset_crs, engine)
        except (duckdb.InvalidInputException, duckdb.NotImplementedException, duckdb.ConversionException) as error:
            failure = str(error).removeprefix("Invalid Input Error: ")
    if options.date_format and "format specifier" in failure:
        raise SpatialdbError(
            f"--date-format {options.date_format} is not a valid pattern. Write it like %d/%m/%Y %H:%M."
        )
    raise SpatialdbError(f"{source.name} cannot be read: {failure.splitlines()[0]}")


def settle_days(surveys: Sequence[Survey], options: ReadOptions, name: str) -> None:
    """Fill in `days`. An archive's files are judged together, as one month's dates may not show which is the day."""
    order = options.date_format if options.date_format in ORDERS else None
    unformatted = [survey for survey in surveys if order or not survey.dating.date_format]
    texts = dict.fromkeys(text for survey in unformatted for text in survey.counts["day_texts"])
    column = f"{surveys[0].title(surveys[0].dating.time)} of {name}"
    days = read_days(texts, order, column, options.earlier.get("date_format"))
    for survey in surveys:
        survey.days = read_days(survey.counts["spare_day_texts"], "dmy", column)  # their year is first in any order
    for survey in unformatted:
        survey.days |= {text: days[text] for text in survey.counts["day_texts"] if text in days}


def _survey(
    source: Source, reading: Reading, options: ReadOptions, dataset_crs: str | None, engine: duckdb.DuckDBPyConnection
) -> Survey:
    headers, name, head = source.headers, source.name, Head.of(engine, reading.relation)
    if not head.rows:
        raise NoPoints(f"{name} is empty: it has a header and no rows.")
    crs = parse_crs(options.crs) if options.crs else dataset_crs
    projected = crs is not None and not is_geographic(crs)
    roles = find_roles(headers, options, name, head, has_geometry=source.has_geometry, projected=projected)
    dating = find_dating(headers, options, name, head, taken=(roles.x, roles.y, roles.point, roles.weight))
    if options.date_format and dating.time is None:
        raise SpatialdbError(f"{name} has no usual time column for --date-format. Name it with --time.")
    if dating.date_format and dating.time is not None and head.types[dating.time] in ("date", "timestamp"):
        raise SpatialdbError(f"{headers[dating.time]} holds real dates already. Leave --date-format out.")
    if not (crs and options.crs):
        crs = implied_crs(source, roles, head, dataset_crs)
    survey = Survey(source, reading, roles, dating, crs, *decimal_marks.choose(source, roles, options, head.rows))
    survey.timezone = options.timezone
    if dating.time is not None and not dating.clock:
        survey.written_zones = written_zones(head.values(dating.time))
    _scan(survey, head, options, engine)
    if survey.counts.get("has_totals"):  # again, without that row
        _scan(survey, head, options, engine)
    decimal_marks.check_thousands(survey, options, engine)
    refusals.check_rows(survey, options)
    return survey


def _scan(survey: Survey, head: Head, options: ReadOptions, engine: duckdb.DuckDBPyConnection) -> None:
    """Fill in `parsed`, `counts` and `contents`. The first rows suggest kinds, which one scan mostly confirms."""

    def count(rows: str, measures: dict[str | Fate, str]) -> None:
        (values,) = engine.execute(f"select {', '.join(measures.values())} from {rows}").fetchall()
        survey.counts = dict(zip(measures, values, strict=True))
        survey.counts |= {name: survey.counts.get(name) or {} for name in ("day_texts", "spare_day_texts")}
        refusals.check_times(survey, options)

    roles, source, decimal = survey.roles, survey.source, survey.decimal
    survey.parsed = queries.parsed_rows(survey, head, keep_absences=options.keep_absences)
    dropped = (roles.x, roles.y, roles.point if roles.notation == WKT else None)  # a pair may have an address
    kept = [index for index in range(len(source.headers)) if index not in dropped]
    untyped = [index for index in kept if source.textual and index != survey.dating.time]
    first_rows = f"(select * from {survey.parsed} limit {ROWS})"
    found = contents(engine, first_rows, untyped, decimal)
    measures = queries.measures(survey, head) | {f"filled{i}": f"count(c{i})" for i in kept if i not in found}
    if not head.is_all and survey.dating.time is not None:  # to say at once if the time column is no such thing
        count(first_rows, {name: measures[name] for name in ("sql_times", "day_texts")})
    unconfirmed = [index for index in untyped if found[index].kind != "varchar" and not head.is_all]
    for index in unconfirmed:
        if all(row[index] is None for row in head.rows):
            measures[f"fits{index}"] = f"count(c{index}) = 0"
        elif found[index].plain:
            measures[f"fits{index}"] = f"bool_and(not usable or {still_fits(f'c{index}', found[index], decimal)})"
    count(survey.parsed, measures)
    changed = [index for index in unconfirmed if not survey.counts.get(f"fits{index}")]
    found |= contents(engine, survey.parsed, changed, decimal)
    for index in kept:
        own_kind = head.types[index] if survey.counts.get(f"filled{index}") else None
        survey.contents[index] = found.get(index, Content(own_kind))
    if roles.id is not None and survey.contents[roles.id].kind != "bigint" and source.textual:
        survey.contents[roles.id] = Content("varchar")  # 1.10 and 1.1 are two ids
