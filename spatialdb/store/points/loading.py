"""The SQL of a load. New rows go into a staging table first, so that a load is whole or absent."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pyarrow as pa
import sqlalchemy as sa

from spatialdb._errors import SpatialdbError
from spatialdb.formats.kinds import widest
from spatialdb.formats.names import OWN_COLUMNS
from spatialdb.formats.points.source import Source
from spatialdb.store import schema
from spatialdb.store.database import Session, now, quoted
from spatialdb.store.geometry import Geometry
from spatialdb.store.points import datasets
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


def loaded_digests(session: Session, dataset: str) -> set[str]:
    """The digests of the sources that are in the dataset already."""
    return {row.digest for row in session.rows(sa.select(schema.loads).where(schema.loads.c.dataset == dataset))}


def record_source(session: Session, dataset: str, source: Source, n_points: int, left_out: dict[str, int]) -> None:
    """Note that a source has been loaded. `left_out` counts rows by reason."""
    entry = {"source": source.name, "digest": source.digest, "n_points": n_points, "left_out": json.dumps(left_out)}
    session.execute(sa.insert(schema.loads).values(dataset=dataset, loaded_at=now(), **entry))


class StagingTable:
    """Holds the new rows of the dataset `name`. Call `fill`, then either `append_to` or `take_the_place_of`.

    `existing` is the dataset if the rows are to be added to it. `new_kinds` has the kind of each further column of the
    rows, or None if it is empty. `kinds` then has kinds that hold the old values too.
    """

    def __init__(
        self, session: Session, name: str, existing: Dataset | None, crs: str, new_kinds: Mapping[str, str | None]
    ) -> None:
        self._session, self._name = session, name.lower()
        self._target = quoted(schema.POINTS, self._name)
        self._staging = quoted(schema.POINTS, _STAGING + self._name)
        self._index = f"{self._name} geom"
        if existing:
            self.srid = existing.srid
            self.first_id = (session.sql(f"select max(point_id) from {self._target}").scalar() or 0) + 1
        else:
            self.srid = session.backend.srid(session.connection, crs, session.report)
            self.first_id = 1
        self._old_kinds = datasets.column_kinds(session, self._name) if existing else {}
        self.kinds = {column: self._common_kind(column, kind) for column, kind in new_kinds.items()}

    def _common_kind(self, column: str, new: str | None) -> str:
        old, count_values = self._old_kinds.get(column), f"select count({quoted(column)}) from {self._target}"
        if old == "varchar" and new and new != old and not self._session.sql(count_values).scalar():
            return new  # it was text only because it had no values
        return widest(old, new) or "varchar"

    def fill(self, batches: Iterable[pa.RecordBatch], n_points: int) -> None:
        """Create the table, and copy these `n_points` rows into it."""
        session = self._session
        tables = f"select tablename from pg_catalog.pg_tables where schemaname = '{schema.POINTS}'"
        for (leftover,) in session.sql(tables).all():  # of a load that was killed; those under way are not visible
            if leftover.startswith(_STAGING):
                session.sql(f"drop table {quoted(schema.POINTS, leftover)}")
        point = Geometry("POINT", self.srid, spatial_index=False)
        own_types = (sa.BigInteger, sa.Double, sa.Double, point, sa.DateTime, sa.Integer, sa.Double)
        types: dict[str, Any] = dict(zip(OWN_COLUMNS, own_types, strict=True))
        types |= {column: _TYPES[kind] for column, kind in self.kinds.items()}
        columns = (sa.Column(sa.quoted_name(column, True), kind) for column, kind in types.items())
        table = sa.Table(_STAGING + self._name, sa.MetaData(), *columns, schema=schema.POINTS)
        session.execute(sa.schema.CreateTable(table))
        with session.report.progress("Loading", n_points) as advance:

            def with_progress() -> Iterator[pa.RecordBatch]:
                for batch in batches:
                    yield batch
                    advance(batch.num_rows)

            session.backend.fill_new(session.connection, table, with_progress())

    def check_unique(self, id_column: str) -> None:
        """Refuse an id that is in two of the files. Each file has been checked by itself already."""
        query = f"select {quoted(id_column)} from {self._staging} group by 1 having count(*) > 1 limit 1"
        if repeated := self._session.sql(query).first():
            raise SpatialdbError(
                f"The id {repeated[0]} is in more than one file. Load them one at a time, the newest last."
            )

    def take_the_place_of(self, previous: Dataset | None, n_points: int) -> None:
        """Become the dataset's table, and remove the points that had its name."""
        session = self._session
        session.backend.allow_memory_for_index(session.connection, n_points)
        if previous:
            datasets.remove_points(session, previous)
        session.sql(f"alter table {self._staging} rename to {quoted(self._name)}")
        session.backend.index_points(session.connection, self._target, quoted(self._index))

    def append_to(self, existing: Dataset, id_column: str | None, n_points: int) -> int:
        """Move the rows into the dataset's table. Returns how many of them replaced a row with the same id."""
        session = self._session
        session.backend.allow_memory_for_index(session.connection, existing.n_points + n_points)
        self._widen_target()
        if id_column and id_column != existing.id_column:
            raise SpatialdbError(
                f"The dataset's ids are in {existing.id_column}, not in {id_column}. Leave --id out, or use --replace."
            )
        updated = self._supersede(quoted(id_column)) if id_column else 0
        columns = ", ".join(map(quoted, (*OWN_COLUMNS, *self.kinds)))
        session.sql(f"insert into {self._target} ({columns}) select {columns} from {self._staging}")
        session.sql(f"drop table {self._staging}")
        return updated

    def _widen_target(self) -> None:
        """Give the dataset's table the columns and types that the new rows need."""
        session, table = self._session, self._target
        changed = {column: kind for column, kind in self.kinds.items() if self._old_kinds.get(column) != kind}
        if not changed:
            return
        session.sql(f"drop index if exists {quoted(schema.POINTS, self._index)}")  # DuckDB alters no indexed table
        for column, kind in changed.items():
            sql_type = _TYPES[kind]().compile(session.connection.dialect)
            if column in self._old_kinds:
                session.report.note(f"The column {column} becomes {sql_type.lower()}, to hold the new values.")
                value = f"cast({quoted(column)} as {sql_type})"
                if self._old_kinds[column] == "double":  # DuckDB alone would write 2 as 2.0
                    value = f"regexp_replace({value}, '[.]0$', '')"
                session.sql(f"alter table {table} alter {quoted(column)} type {sql_type} using {value}")
            else:
                session.sql(f"alter table {table} add {quoted(column)} {sql_type}")
        session.backend.index_points(session.connection, table, quoted(self._index))

    def _supersede(self, id_column: str) -> int:
        """Delete the rows that the new ones replace, hand their point_id on, and count them."""
        sql, old, new = self._session.sql, self._target, self._staging
        matched = sql(f"select count(*) from {new} as new join {old} as old using ({id_column})").scalar_one()
        sql(
            f"update {new} as new set point_id = old.point_id from {old} as old "
            f"where old.{id_column} = new.{id_column} and old.point_id <> new.point_id"
        )
        sql(f"delete from {old} where {id_column} in (select {id_column} from {new})")
        return matched
