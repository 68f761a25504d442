"""The second pass over surveyed sources: typed rows, in the columns of a dataset's table."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spatialdb._errors import SpatialdbError, counted
from spatialdb.formats.engine import allow_memory_for
from spatialdb.formats.kinds import ARROW_TYPES
from spatialdb.formats.names import DATE_PRECISION, OWN_COLUMNS, database_names
from spatialdb.formats.points import expressions as sql
from spatialdb.formats.points.columns.contents import as_kind
from spatialdb.formats.points.dates.zones import in_zone
from spatialdb.formats.points.source import Rows
from spatialdb.formats.points.surveying.survey import REASONS, Survey
from spatialdb.formats.tables import FORMULA
from spatialdb.geo.crs import is_geographic

_SPACES = " \xa0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))  # those that SQL's trim takes off
_BATCH_ROWS, _BATCH_CELLS = 1 << 17, 2_000_000
_WKB_POINT = np.dtype([("order", "u1"), ("kind", "<u4"), ("x", "<f8"), ("y", "<f8")])


def kept_columns(survey: Survey) -> dict[int, str]:
    """The source's further columns, with their new names. The time and weight stay too if not all could be read."""
    roles, counts, texts = survey.roles, survey.counts, survey.counts["day_texts"]
    all_days = all(text in survey.days and survey.days[text].precision == "day" for text in texts)
    all_years = not counts["sql_times"] and all(re.fullmatch(r"\d{4}", text) for text in texts)
    dropped = {i for i, content in survey.contents.items() if content.kind is None and not survey.source.headers[i]}
    if (all_days or all_years) and survey.dating.time is not None and survey.dating.time != roles.id:
        dropped.add(survey.dating.time)
    if counts["weighted"] == counts["usable"] and roles.weight is not None and roles.weight != roles.id:
        dropped.add(roles.weight)
    return database_names(survey.source.headers, [index for index in survey.contents if index not in dropped])


def column_kinds(survey: Survey) -> dict[str, str | None]:
    """The kind of each further column, by its new name. That of an empty column is None."""
    kinds = {name: survey.contents[index].kind for index, name in kept_columns(survey).items()}
    if any(day.precision == "month" for day in survey.days.values()):
        kinds[DATE_PRECISION] = "varchar"
    return kinds


def point_batches(
    survey: Survey, kinds: dict[str, str], engine: duckdb.DuckDBPyConnection
) -> Iterator[dict[str, pa.Array]]:
    """The usable rows in file order: x, y, geom, observed_at, year, weight, and a column for each of `kinds`."""
    # Empty columns are made and text is trimmed in Arrow, since DuckDB plans hundreds of expressions slowly.
    filled = {
        name: _value(survey, index, kinds[name])
        for index, name in kept_columns(survey).items()
        if survey.contents[index].kind or kinds[name] == "varchar"
    }
    wrapped = "case when x > 180 then x - 360 else x end" if is_geographic(survey.crs) else "x"
    own = f"usable, {wrapped}, y, weight, sql_time, coalesce(day_text, spare_day_text), seconds, utc_offset"
    calendar = _Calendar(survey)
    allow_memory_for(engine, len(survey.source.headers))
    result = engine.execute(f"select {', '.join([own, *filled.values()])} from {survey.parsed}")
    for batch in result.to_arrow_reader(min(_BATCH_ROWS, _BATCH_CELLS // (len(kinds) + len(OWN_COLUMNS)))):
        if batch[0].false_count:  # filtered here, since DuckDB would parse the coordinates again for a WHERE clause
            batch = batch.filter(batch[0])
        _, x, y, weight, sql_time, day_text, seconds, offsets, *further = batch.columns
        observed_at, year, precision = calendar.times(sql_time, day_text, seconds)
        if survey.timezone:
            local = in_zone(observed_at, survey.timezone, offsets, survey.own_zone)
            observed_at, year = pc.coalesce(local, observed_at), pc.coalesce(pc.year(local).cast(pa.int32()), year)
        read = dict(zip(filled, map(_trimmed, further) if survey.source.textual else further, strict=True))
        read[DATE_PRECISION] = precision
        columns = {"x": x, "y": y, "geom": _as_wkb(x, y), "observed_at": observed_at, "year": year, "weight": weight}
        for name, kind in kinds.items():
            columns[name] = read[name] if name in read else pa.nulls(len(x), ARROW_TYPES[kind])
        yield columns


def _value(survey: Survey, index: int, kind: str) -> str:
    """SQL for a column as this kind. Text comes with its padding."""
    if survey.source.textual and kind != "varchar":
        return as_kind(f"c{index}", kind, survey.contents[index], survey.decimal)
    return sql.finite(f"c{index}::double") if kind == "double" else f"c{index}::{kind}"


def _trimmed(values: pa.Array) -> pa.Array:
    if values.type != pa.string() or values.null_count == len(values):
        return values
    values = pc.utf8_trim(values, _SPACES)
    empty = pc.equal(values, "")
    return pc.if_else(empty, None, values) if empty.true_count else values


class _Calendar:
    """Looks up the days that SQL could not read."""

    def __init__(self, survey: Survey) -> None:
        days = survey.days.values()
        self._texts = pa.array(list(survey.days), pa.string())
        self._years = pa.array([day.start.year for day in days], pa.int32())
        self._precisions = pa.array([day.precision if day.precision == "month" else None for day in days], pa.string())
        starts = pa.array([None if day.precision == "year" else day.start for day in days], pa.date32())
        self._starts = starts.cast(pa.timestamp("us"))

    def times(self, sql_time: pa.Array, day_text: pa.Array, seconds: pa.Array) -> tuple[pa.Array, pa.Array, pa.Array]:
        """The columns observed_at, year and date_precision, from those of `timestamps.with_times`."""
        years = pc.year(sql_time).cast(pa.int32())
        if day_text.null_count == len(day_text):
            return sql_time, years, pa.nulls(len(years), pa.string())
        which = pc.index_in(day_text, self._texts)
        precision = self._precisions.take(which)
        microseconds = pc.if_else(precision.is_valid(), 0, pc.round(pc.multiply(seconds, 1e6)).cast(pa.int64()))
        looked_up = pc.add(self._starts.take(which), microseconds.cast(pa.duration("us")))
        return pc.coalesce(sql_time, looked_up), pc.coalesce(years, self._years.take(which)), precision


def _as_wkb(x: pa.Array, y: pa.Array) -> pa.Array:
    points = np.ones(len(x), _WKB_POINT)  # 1 means little-endian, and also Point
    points["x"], points["y"] = x.to_numpy(), y.to_numpy()
    offsets = np.arange(len(x) + 1, dtype=np.int32) * np.int32(_WKB_POINT.itemsize)
    return pa.Array.from_buffers(pa.binary(), len(x), [None, pa.py_buffer(offsets), pa.py_buffer(points)])


def check_ids(survey: Survey, index: int, engine: duckdb.DuckDBPyConnection) -> None:
    """Refuse the column at this index as the id, unless each usable row has a value of its own in it."""
    kind = survey.contents[index].kind or "varchar"
    value = sql.text(f"c{index}") if kind == "varchar" and survey.source.textual else _value(survey, index, kind)
    ids = f"select {value} as id, count(*) as n from {survey.parsed} where usable group by id"
    for repeated, count in engine.execute(f"{ids} having n > 1 or id is null order by id limit 1").fetchall():
        column = f"The --id column {survey.title(index)} of {survey.source.name}"
        problem = "is empty" if repeated is None else f"has the value {repeated}"
        raise SpatialdbError(f"{column} {problem} in {counted(count, 'row')}. Ids must be unique.")


def write_rejects(path: Path, surveys: list[Survey], engine: duckdb.DuckDBPyConnection) -> None:
    """Write a line of CSV for each row that is left out: its file, line and reason, then its fields as they were."""

    def inert(cell: object) -> object:
        runnable = isinstance(cell, str) and re.match(FORMULA, cell) and not re.fullmatch(r"[-+][\d.,]+", cell)
        return f"'{cell}" if runnable else cell

    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(inert, ["file", "line", "reason", *(surveys[0].source.headers if surveys else [])]))
        for survey in surveys:
            fates = engine.execute(f"select fate from {survey.parsed}").fetchnumpy()["fate"]
            rows = survey.reading.rows() if survey.reading.rows else _numbered(survey, engine)
            for fate, (line, row) in zip(fates.tolist(), rows, strict=True):
                if fate in REASONS:
                    writer.writerow(map(inert, [survey.source.name, line, REASONS[fate], *row]))


def _numbered(survey: Survey, engine: duckdb.DuckDBPyConnection) -> Rows:
    result = engine.execute(f"select * exclude (overflow) from {survey.reading.relation}")
    for number, row in enumerate(iter(result.fetchone, None), 1):
        yield number, list(row[: len(survey.source.headers)])
