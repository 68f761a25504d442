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
from spatialdb.formats.engine import make_room_for
from spatialdb.formats.kinds import ARROW_TYPES
from spatialdb.formats.names import DATE_PRECISION, database_names
from spatialdb.formats.points import expressions as sql
from spatialdb.formats.points.columns.contents import as_kind
from spatialdb.formats.points.source import Rows
from spatialdb.formats.points.surveying.survey import REASONS, Survey
from spatialdb.formats.tables import FORMULA
from spatialdb.geo.crs import is_geographic

_SPACES = " \xa0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))  # those that SQL's trim takes off
_BATCH_CELLS = 2_000_000
_WKB_POINT = np.dtype([("order", "u1"), ("kind", "<u4"), ("x", "<f8"), ("y", "<f8")])


def kept_columns(found: Survey) -> dict[int, str]:
    """The source's other columns, with their new names. The time and weight stay too if not all could be read."""
    roles, counts, time = found.roles, found.counts, found.dating.time
    exact_times = all(text in found.days and found.days[text].precision == "day" for text in counts["days"])
    only_years = time is not None and all(re.fullmatch(r"\d{4}", text) for text in counts["days"])
    used_up = {
        time if exact_times or (only_years and not counts["quick"]) else None,
        roles.weight if counts["weighted"] == counts["reason0"] else None,
    } - {roles.id}
    unnamed_and_empty = {
        index for index, content in found.contents.items() if content.kind is None and not found.source.headers[index]
    }
    return database_names(found.source.headers, [i for i in found.contents if i not in used_up | unnamed_and_empty])


def column_kinds(found: Survey) -> dict[str, str | None]:
    kinds = {name: found.contents[index].kind for index, name in kept_columns(found).items()}
    if any(day.precision == "month" for day in found.days.values()):
        kinds[DATE_PRECISION] = "varchar"
    return kinds


def point_batches(
    found: Survey, kinds: dict[str, str], engine: duckdb.DuckDBPyConnection
) -> Iterator[dict[str, pa.Array]]:
    """The usable rows in file order: x, y, geom, observed_at, year, weight, and a column for each of `kinds`."""
    columns = {name: index for index, name in kept_columns(found).items()}
    # Empty columns are made and text is trimmed in Arrow, since DuckDB plans hundreds of expressions slowly.
    filled = {
        name: _value(found, columns[name], kind)
        for name, kind in kinds.items()
        if name in columns and (found.contents[columns[name]].kind or kind == "varchar")
    }
    x = "case when px > 180 then px - 360 else px end" if is_geographic(found.crs) else "px"
    own_columns = f"reason = 0, {x}, py, pw, quick, coalesce(day, spare_day), seconds"
    query = f"select {', '.join([own_columns, *filled.values()])} from {found.parsed}"
    calendar = _Calendar(found)
    make_room_for(engine, len(found.source.headers))
    for batch in engine.execute(query).to_arrow_reader(min(1 << 17, _BATCH_CELLS // (len(kinds) + 7))):
        # Filtered here, since DuckDB would parse the coordinates again for a WHERE clause.
        _, xs, ys, weight, quick, day, seconds, *rest = (
            batch.filter(batch[0]) if batch[0].false_count else batch
        ).columns
        observed_at, year, precision = calendar.times(quick, day, seconds)
        own = {
            "x": xs,
            "y": ys,
            "geom": _points_as_wkb(xs, ys),
            "observed_at": observed_at,
            "year": year,
            "weight": weight,
        }
        read = dict(zip(filled, map(_trimmed, rest) if found.source.textual else rest, strict=True))
        values = own | {
            name: read[name] if name in read else pa.nulls(len(xs), ARROW_TYPES[kind]) for name, kind in kinds.items()
        }
        yield values | {DATE_PRECISION: precision} if DATE_PRECISION in kinds else values


def _value(found: Survey, index: int, kind: str) -> str:
    """Text comes with its padding."""
    if found.source.textual and kind != "varchar":
        return as_kind(f"c{index}", kind, found.contents[index], found.decimal)
    return sql.finite(f"c{index}::double") if kind == "double" else f"c{index}::{kind}"


def _trimmed(values: pa.Array) -> pa.Array:
    if values.type != pa.string() or values.null_count == len(values):
        return values
    values = pc.utf8_trim(values, _SPACES)
    empty = pc.equal(values, "")
    return pc.if_else(empty, None, values) if empty.true_count else values


class _Calendar:
    """Looks up the days that SQL could not read."""

    def __init__(self, found: Survey) -> None:
        days = found.days.values()
        self._texts = pa.array(list(found.days), pa.string())
        self._years = pa.array([day.start.year for day in days], pa.int32())
        self._precisions = pa.array([day.precision if day.precision == "month" else None for day in days], pa.string())
        starts = pa.array([None if day.precision == "year" else day.start for day in days], pa.date32())
        self._starts = starts.cast(pa.timestamp("us"))

    def times(self, quick: pa.Array, day: pa.Array, seconds: pa.Array) -> tuple[pa.Array, pa.Array, pa.Array]:
        years = pc.year(quick).cast(pa.int32())
        if day.null_count == len(day):
            return quick, years, day
        which = pc.index_in(day, self._texts)
        precision = self._precisions.take(which)
        clock = pc.if_else(precision.is_valid(), 0, pc.round(pc.multiply(seconds, 1e6)).cast(pa.int64()))
        slow = pc.add(self._starts.take(which), clock.cast(pa.duration("us")))
        return pc.coalesce(quick, slow), pc.coalesce(years, self._years.take(which)), precision


def _points_as_wkb(x: pa.Array, y: pa.Array) -> pa.Array:
    points = np.ones(len(x), _WKB_POINT)  # 1 means little-endian, and also Point
    points["x"], points["y"] = x.to_numpy(), y.to_numpy()
    offsets = np.arange(len(x) + 1, dtype=np.int32) * np.int32(_WKB_POINT.itemsize)
    return pa.Array.from_buffers(pa.binary(), len(x), [None, pa.py_buffer(offsets), pa.py_buffer(points)])


def check_ids(found: Survey, engine: duckdb.DuckDBPyConnection) -> None:
    """Each usable row needs an id of its own."""
    index = found.roles.id
    assert index is not None
    kind = found.contents[index].kind or "varchar"
    value = sql.text(f"c{index}") if kind == "varchar" and found.source.textual else _value(found, index, kind)
    query = (
        f"select {value} as id, count(*) from {found.parsed} where reason = 0 group by id having count(*) > 1 or "
        "id is null"
    )
    for repeated, count in engine.execute(f"{query} order by id limit 1").fetchall():
        problem = f"{'is empty' if repeated is None else f'has the value {repeated}'} in {counted(count, 'row')}"
        raise SpatialdbError(
            f"The --id column {found.title(index)} of {found.source.name} {problem}. Ids must be unique."
        )


def write_rejects(path: Path, surveys: list[Survey], engine: duckdb.DuckDBPyConnection) -> None:
    """One row for each rejected row: its file, line and reason, then its fields as they were."""

    def inert(cell: object) -> object:
        runnable = isinstance(cell, str) and re.match(FORMULA, cell) and not re.fullmatch(r"[-+][\d.,]+", cell)
        return f"'{cell}" if runnable else cell

    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(inert, ["file", "line", "reason", *(surveys[0].source.headers if surveys else [])]))
        for found in surveys:
            reasons = engine.execute(f"select reason from {found.parsed}").fetchnumpy()["reason"]
            rows = found.reading.rows() if found.reading.rows else _numbered(found, engine)
            for code, (line, row) in zip(reasons.tolist(), rows, strict=True):
                if code in REASONS:
                    writer.writerow(map(inert, [found.source.name, line, REASONS[code], *row]))


def _numbered(found: Survey, engine: duckdb.DuckDBPyConnection) -> Rows:
    result = engine.execute(f"select * exclude (overflow) from {found.reading.relation}")
    for number, row in enumerate(iter(result.fetchone, None), 1):
        yield number, list(row[: len(found.source.headers)])
