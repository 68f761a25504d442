"""The `Backend` for PostgreSQL with PostGIS. That class says what each method does."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import psycopg
import pyarrow as pa
import sqlalchemy as sa

from spatialdb._errors import SpatialdbError
from spatialdb._report import Reporter
from spatialdb.geo.arrays import Box
from spatialdb.store.backend import AnySelect, Backend, Columns
from spatialdb.store.migrate import run_sql
from spatialdb.store.postgis import binary_copy, bulk_read, local_copies
from spatialdb.store.postgis.connections import Server, driver
from spatialdb.store.postgis.query_results import query_to_arrow
from spatialdb.store.schema import POINTS

_ONE_MOMENT = psycopg.IsolationLevel.REPEATABLE_READ
_CHANGE_MARK = """
select concat_ws(' ', relfilenode, pg_trigger.xmin,
    (select string_agg(attname || ' ' || attnum, ',' order by attnum) from pg_attribute
     where attrelid = tgrelid and attnum > 0),
    (select count(*) || ' ' || sum(transaction_id) from sdb_store.edits where points = :table))
from pg_trigger join pg_class on pg_class.oid = tgrelid
where relnamespace = cast(:schema as regnamespace) and relname = :table and tgname = 'note_edit' and tgenabled <> 'D'"""
# A new or restored database at the same address may count through the same transaction ids, and so repeat a mark.
_INCARNATION = "select pg_postmaster_start_time()::text, oid from pg_database where datname = current_database()"


class PostGIS(Backend):
    kind = "postgis"
    returns_number = "returns float8 language sql immutable parallel safe return"

    def __init__(self, url: str) -> None:
        self.server = Server(url)
        self.label, self.folder = self.server.label, None
        state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
        self.pending = state / "spatialdb" / hashlib.sha256(self.label.encode()).hexdigest()[:16]
        self._engine = sa.create_engine(
            "postgresql+psycopg://", creator=self.server.open, poolclass=sa.NullPool, use_native_hstore=False
        )
        sa.event.listen(self._engine, "begin", lambda connection: driver(connection).begin_own_work())

    @contextmanager
    def connect(self, *, write: bool, report: Reporter, tiles: int = 0) -> Iterator[sa.Connection]:
        try:
            with self._engine.connect() as connection:
                if not write:
                    driver(connection).isolation_level = _ONE_MOMENT
                try:
                    yield connection
                except BaseException:
                    connection.invalidate()  # to close is to roll back, and works on a broken connection too
                    raise
        except (sa.exc.DBAPIError, psycopg.Error) as error:
            raise self.server.explain(getattr(error, "orig", error)) from None

    def close(self) -> None:
        self._engine.dispose()

    def require_server(self, command: str) -> None:
        """This is one."""

    def may_see_store(self, connection: sa.Connection) -> bool:
        denied = "select 1 from pg_namespace where nspname = 'sdb_store' and not has_schema_privilege(oid, 'usage')"
        return not run_sql(connection, denied).first()

    def lock(self, connection: sa.Connection, name: str) -> None:
        connection.execute(sa.func.pg_advisory_xact_lock(sa.func.hashtextextended(f"spatialdb {name}", 0)))

    def limit_time(self, connection: sa.Connection) -> None:
        run_sql(connection, "set local statement_timeout = default")

    def change_mark(self, connection: sa.Connection, table: str, columns: Sequence[str]) -> str | None:
        return self.logged_mark(connection, table)

    def logged_mark(self, connection: sa.Connection, table: str) -> str | None:
        """A trigger notes each transaction that changes rows. Changes to the table itself show in the catalogue."""
        return connection.scalar(sa.text(_CHANGE_MARK), {"schema": POINTS, "table": table})

    def watch_edits(self, connection: sa.Connection, table: str) -> None:
        connection.execute(sa.text("select sdb_store.watch_edits(:table)"), {"table": table})

    def forget_points(self, table: str) -> None:
        local_copies.forget((self.label, table))

    def column_types(self, connection: sa.Connection, schema: str, table: str) -> dict[str, str]:
        query = sa.text(
            "select attname, format_type(atttypid, null) from pg_attribute where attnum > 0 and not attisdropped "
            "and attrelid = (quote_ident(:schema) || '.' || quote_ident(:table))::regclass order by attnum"
        )
        found = connection.execute(query, {"schema": schema, "table": table})
        return {name: kind.split(".")[-1] for name, kind in found}

    def view_problem(self, connection: sa.Connection, view: str) -> str | None:
        """PostgreSQL lets nothing go that a view needs, unless the view goes with it."""
        if connection.scalar(sa.text("select to_regclass(:view)"), {"view": view}):
            return None
        return f"its view {view} is gone, as happens when a table that it reads is dropped with CASCADE"

    def fetch_numbers(self, connection: sa.Connection, query: AnySelect, table: sa.TableClause) -> Columns:
        """A reader keeps a copy of a large scan of points. A writer's mark and rows could be of different moments."""
        reader = bulk_read.NumberReader(connection, query, table, self.server.open)
        name, columns = str(table.name), list(query.selected_columns.keys())
        may_copy = (
            table.schema == POINTS and reader.scans_large_table and driver(connection).isolation_level == _ONE_MOMENT
        )
        if not may_copy or (mark := self.change_mark(connection, name, columns)) is None:
            return reader.fetch()
        state = (mark, *run_sql(connection, _INCARNATION).one())
        statement = bulk_read.compiled(connection, query)
        return local_copies.copy_or_read((self.label, name), state, statement, columns, reader.fetch)

    def stream_numbers(self, connection: sa.Connection, query: AnySelect, table: sa.TableClause) -> Iterator[Columns]:
        return bulk_read.NumberReader(connection, query, table, self.server.open).stream()

    def fetch_floats(self, connection: sa.Connection, query: AnySelect, width: int) -> tuple[Columns, np.ndarray]:
        return bulk_read.fetch_floats(connection, query, width)

    def insert(self, connection: sa.Connection, table: sa.TableClause, batches: Iterable[pa.RecordBatch]) -> None:
        binary_copy.copy_in(connection, table, batches, freeze=False)

    def fill_new(self, connection: sa.Connection, table: sa.TableClause, batches: Iterable[pa.RecordBatch]) -> None:
        binary_copy.copy_in(connection, table, batches, freeze=True)  # or the first reader would rewrite every page

    def index_points(self, connection: sa.Connection, table: str, index: str) -> None:
        run_sql(connection, f"create index {index} on {table} using gist (geom); analyze {table}")

    def allow_memory_for_index(self, connection: sa.Connection, points: int) -> None:
        run_sql(connection, "set local maintenance_work_mem = '256MB'")

    def index_pays(
        self, connection: sa.Connection, table: sa.TableClause, points: int, test: sa.ColumnElement[bool]
    ) -> bool:
        return True  # the planner knows when to scan instead

    def touches(self, geom: sa.ColumnElement[Any], box: Box) -> sa.ColumnElement[bool]:
        return geom.bool_op("&&")(sa.Function("st_makeenvelope", *map(float, box)))

    def srid(self, connection: sa.Connection, crs: str, report: Reporter) -> int:
        from spatialdb.store.postgis.srids import srid_for  # it imports PROJ, which only writers need

        return srid_for(connection, crs, report)

    def crs_of(self, connection: sa.Connection, geom: str, rows: str) -> str | None:
        query = (
            "select case when upper(auth_name) = 'EPSG' then 'EPSG:' || auth_srid else srtext end from spatial_ref_sys "
            f"where srid = (select st_srid({geom}) from {rows} where {geom} is not null limit 1)"
        )
        return run_sql(connection, query).scalar()

    def folding_collation(self, connection: sa.Connection) -> str:
        query = (
            "select name from unnest(array['pg_c_utf8', 'C.utf8', 'und-x-icu', 'en_US.utf8']) with ordinality "
            "as c (name, n) where getdatabaseencoding() = 'UTF8' and to_regcollation(quote_ident(name)) is not null"
        )
        return run_sql(connection, f"{query} order by n").scalar() or "default"

    def needs_write_access(self, script: str) -> bool:
        return False  # any connection may write

    def check_single_query(self, connection: sa.Connection, query: str) -> None:
        parsed = driver(connection).pgconn.prepare(b"", query.encode())
        if parsed.status != psycopg.pq.ExecStatus.COMMAND_OK:
            raise SpatialdbError(f"--sql takes one SELECT statement: {parsed.get_error_message()}")

    def query(self, connection: sa.Connection, text: str) -> pa.Table:
        return query_to_arrow(driver(connection), text)

    def run_script(self, connection: sa.Connection, script: str) -> pa.Table:
        connection.commit()
        settings = driver(connection).ready_for_script()
        try:
            return self.query(connection, settings + script)
        except (psycopg.errors.ActiveSqlTransaction, psycopg.errors.InvalidTransactionTermination):
            if not settings or ";" in script.strip().rstrip(";"):
                raise
            return self.query(connection, script)  # VACUUM and its kin must come alone
