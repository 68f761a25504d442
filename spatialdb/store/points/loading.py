"""Loads points into a dataset's table, through a staging table, so that a load is whole or absent."""

import json
import shlex
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pyarrow as pa
import sqlalchemy as sa

from spatialdb._errors import SpatialdbError, counted
from spatialdb._records import Loaded
from spatialdb._report import Reporter
from spatialdb.formats.output import check_target, replacing
from spatialdb.formats.points.columns import OWN_COLUMNS
from spatialdb.formats.points.findings import ABSENT
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.reader import PointReader, read_points
from spatialdb.formats.points.stream import widest
from spatialdb.geo.crs import label
from spatialdb.store import schema
from spatialdb.store.database import Session, Store, now, quoted
from spatialdb.store.geometry import Geometry
from spatialdb.store.names import check_name
from spatialdb.store.points import datasets
from spatialdb.store.points import remembered as recall
from spatialdb.store.points.datasets import Dataset

_TYPES: dict[str, Any] = {
    "bigint": sa.BigInteger,
    "double": sa.Double,
    "boolean": sa.Boolean,
    "date": sa.Date,
    "timestamp": sa.DateTime,
    "varchar": sa.Text,
}
_STAGING = "_loading "  # no dataset's name has a space


def load(
    store: Store, name: str, inputs: Sequence[Any], options: ReadOptions, *, replace: bool, rejects: Path | None
) -> Loaded:
    check_name(name, "dataset")
    with store.reading() as session:
        known = None if replace else datasets.find(session, name)
        digests = _digests(session, known)
        options = recall.recalled(session, known, options) if known else options
    if known:
        _check_fits(known, options)
    if rejects:
        check_target(rejects)
        if rejects.exists() and any(
            isinstance(each, str | Path) and Path(each).exists() and rejects.samefile(each) for each in inputs
        ):
            raise SpatialdbError(f"--rejects {rejects} would overwrite the file that is being loaded. Name another.")
    with (
        read_points(inputs, options, known.crs if known else None, digests, store.report) as reader,
        ExitStack() as stack,
    ):
        if known and not reader.surveys:
            return Loaded(known.name, known.crs, added=0, total=known.n_points)
        if rejects:
            reader.write_rejects(stack.enter_context(replacing(rejects)))
        with store.writing() as session:
            loaded = _store(session, name, reader, options, replace)
    warn_of_left_out(loaded, store.report)
    if reader.count("shared"):
        store.report.warn(_shared_checklists(loaded.dataset, reader))
    return loaded


def warn_of_left_out(loaded: Loaded, report: Reporter) -> None:
    for reason, count in loaded.rejected.items():
        cure = " To load such rows too, give --keep-absences and --replace." if reason == ABSENT else ""
        report.warn(f"Left out {counted(count, 'row')}: {reason}.{cure}")


def _shared_checklists(name: str, reader: PointReader) -> str:
    table = f"{schema.POINTS}.{quoted(name.lower()) if '-' in name else name.lower()}"
    species = ", scientific_name" if "scientific_name" in reader.kinds else ""
    firsts = f"select min(point_id) from {table} group by group_identifier{species}"
    query = f"select * from {table} where group_identifier is null or point_id in ({firsts})"
    rows = counted(reader.count("shared"), "row")
    weight = " --weight weight" if "weight" in reader.columns_used() else ""
    return (
        f"eBird repeats a shared checklist for each observer, and {name} gained {rows} "
        "of such lists. --distinct counts each place once in an analysis. For a dataset with each list once: "
        f"spatialdb link {name}_once{weight} --sql {shlex.quote(query)}"
    )


def _digests(session: Session, dataset: Dataset | None) -> set[str]:
    if dataset is None:
        return set()
    return {row.digest for row in session.rows(sa.select(schema.loads).where(schema.loads.c.dataset == dataset.name))}


def _check_fits(dataset: Dataset, options: ReadOptions) -> None:
    if dataset.link_sql:
        raise SpatialdbError(f"{dataset.name} is a link to a query. Load under another name, or use --replace.")
    if dataset.weighted != bool(options.weight):
        cure = "Name the column with --weight" if dataset.weighted else "Leave --weight out"
        raise SpatialdbError(
            f"The points of {dataset.name} are {'' if dataset.weighted else 'un'}weighted. {cure}, or use --replace."
        )
    if options.id and not dataset.id_column:
        raise SpatialdbError(
            f"{dataset.name} was loaded without --id, so rows cannot be matched. Use --replace with --id."
        )


def _store(session: Session, name: str, reader: PointReader, options: ReadOptions, replace: bool) -> Loaded:
    datasets.lock(session, name)
    previous = datasets.find(session, name)
    name = previous.name if previous else name
    existing = None if replace else previous
    if existing:
        _check_fits(existing, options)
        if reader.crs != existing.crs:
            raise SpatialdbError(
                f"{name} is in {label(existing.crs)}, and these points in {label(reader.crs)}. A dataset has one CRS: "
                "load them under another name, or use --replace."
            )
        loaded = _digests(session, existing)  # again, as another command may have loaded them meanwhile
        reader.surveys = [found for found in reader.surveys if found.source.digest not in loaded]
        if not reader.surveys:
            return Loaded(name, existing.crs, added=0, total=existing.n_points)

    table, stage = quoted(schema.POINTS, name.lower()), quoted(schema.POINTS, _STAGING + name.lower())
    srid = existing.srid if existing else session.backend.srid(session.connection, reader.crs, session.report)
    old_kinds = datasets.column_kinds(session, name.lower()) if existing else {}
    kinds = {
        column: _kind_for(session, table, column, old_kinds.get(column), kind) for column, kind in reader.kinds.items()
    }
    last_id = session.sql(f"select max(point_id) from {table}").scalar() if existing else None
    _stage(session, _STAGING + name.lower(), reader, kinds, srid, (last_id or 0) + 1)

    id_column, updated = existing.id_column if existing else reader.id_column, 0
    with session.report.progress("Indexing"):
        points = reader.count("reason0") + (existing.n_points if existing else 0)
        session.backend.make_room_for_index(session.connection, points)
        if id_column and len(reader.surveys) > 1:
            _check_unique(session, stage, id_column)
        if existing:
            _widen(session, name, old_kinds, kinds)
            if id_column and reader.id_column:
                updated = _supersede(session, table, stage, id_column, reader.id_column)
            columns = ", ".join(map(quoted, (*OWN_COLUMNS, *kinds)))
            session.sql(f"insert into {table} ({columns}) select {columns} from {stage}")
            session.sql(f"drop table {stage}")
        else:
            if previous:
                datasets.remove_points(session, previous)
            session.sql(f"alter table {stage} rename to {quoted(name.lower())}")
            session.backend.index_points(session.connection, table, quoted(_index_name(name)))
        facts = {
            "link_sql": None,
            "srid": srid,
            "weighted": bool(options.weight),
            "id_column": id_column,
            "named_columns": recall.to_remember(options, reader.columns_used()),
            "indexed": True,
        }
        dataset = datasets.describe_points(session, name, reader.crs, existing, **facts)
    for found in reader.surveys:
        left_out = json.dumps(reader.rejected() if found is reader.surveys[0] else {})
        entry = {"source": found.source.name, "digest": found.source.digest, "n_points": found.counts["reason0"]}
        session.execute(sa.insert(schema.loads).values(dataset=name, loaded_at=now(), left_out=left_out, **entry))
    added = reader.count("reason0") - updated
    return Loaded(
        name, reader.crs, added, dataset.n_points, updated, reader.undated(), reader.rejected(), reader.columns_used()
    )


def _kind_for(session: Session, table: str, column: str, old: str | None, new: str | None) -> str:
    if (
        old == "varchar"
        and new not in (None, old)
        and not session.sql(f"select count({quoted(column)}) from {table}").scalar()
    ):
        return new or old  # it was text only because it had no values
    return widest(old, new) or "varchar"


def _index_name(dataset: str) -> str:
    return f"{dataset.lower()} geom"


def _stage(session: Session, name: str, reader: PointReader, kinds: dict[str, str], srid: int, first_id: int) -> None:
    leftovers = sa.text("select tablename from pg_catalog.pg_tables where schemaname = :schema").bindparams(
        schema=schema.POINTS
    )
    for (leftover,) in session.rows(leftovers):  # of a load that was killed; those under way are not visible
        if leftover.startswith(_STAGING):
            session.sql(f"drop table {quoted(schema.POINTS, leftover)}")
    own = (
        sa.BigInteger,
        sa.Double,
        sa.Double,
        Geometry("POINT", srid, spatial_index=False),
        sa.DateTime,
        sa.Integer,
        sa.Double,
    )
    types: dict[str, Any] = dict(zip(OWN_COLUMNS, own, strict=True)) | {
        column: _TYPES[kind] for column, kind in kinds.items()
    }
    columns = (sa.Column(sa.quoted_name(column, True), kind) for column, kind in types.items())
    table = sa.Table(name, sa.MetaData(), *columns, schema=schema.POINTS)
    session.execute(sa.schema.CreateTable(table))
    with session.report.progress("Loading", reader.count("reason0")) as advance:

        def batches() -> Iterator[pa.RecordBatch]:
            for batch in reader.batches(kinds, first_id):
                yield batch
                advance(batch.num_rows)

        session.backend.fill_new(session.connection, table, batches())


def _widen(session: Session, name: str, old_kinds: dict[str, str], kinds: dict[str, str]) -> None:
    """Give the table the columns and types that the new rows need."""
    changed = {column: kind for column, kind in kinds.items() if old_kinds.get(column) != kind}
    if not changed:
        return
    table = quoted(schema.POINTS, name.lower())
    session.sql(f"drop index if exists {quoted(schema.POINTS, _index_name(name))}")  # DuckDB alters no indexed table
    for column, kind in changed.items():
        sql_type = _TYPES[kind]().compile(session.connection.dialect)
        if column in old_kinds:
            session.report.note(f"The column {column} becomes {sql_type.lower()}, to hold the new values.")
            value = f"cast({quoted(column)} as {sql_type})"
            if old_kinds[column] == "double":  # DuckDB alone would write 2 as 2.0
                value = f"regexp_replace({value}, '[.]0$', '')"
            session.sql(f"alter table {table} alter {quoted(column)} type {sql_type} using {value}")
        else:
            session.sql(f"alter table {table} add {quoted(column)} {sql_type}")
    session.backend.index_points(session.connection, table, quoted(_index_name(name)))


def _check_unique(session: Session, stage: str, id_column: str) -> None:
    query = f"select {quoted(id_column)} from {stage} group by 1 having count(*) > 1 limit 1"
    if repeated := session.sql(query).first():
        raise SpatialdbError(
            f"The id {repeated[0]} is in more than one file. Load them one at a time, the newest last."
        )


def _supersede(session: Session, table: str, stage: str, id_column: str, given: str) -> int:
    """Delete the rows that the new ones replace, and hand their point_id on."""
    if given != id_column:
        raise SpatialdbError(f"The dataset's ids are in {id_column}, not in {given}. Leave --id out, or use --replace.")
    column = quoted(id_column)
    matched = session.sql(f"select count(*) from {stage} as new join {table} as old using ({column})").scalar_one()
    session.sql(
        f"update {stage} as new set point_id = old.point_id from {table} as old "
        f"where old.{column} = new.{column} and old.point_id <> new.point_id"
    )
    session.sql(f"delete from {table} where {column} in (select {column} from {stage})")
    return matched
