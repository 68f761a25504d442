"""PostgreSQL with PostGIS."""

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
from psycopg.copy import QueuedLibpqWriter

from spatialdb._errors import SpatialdbError
from spatialdb._report import Reporter
from spatialdb.geo.arrays import Box
from spatialdb.geo.crs import PLANE, definition, epsg_code, label
from spatialdb.store.backend import Backend, Columns
from spatialdb.store.postgis import binary_copy as pgbinary
from spatialdb.store.postgis import bulk_read as pgfetch
from spatialdb.store.postgis import query_results as pgresults
from spatialdb.store.postgis.bulk_read import driver
from spatialdb.store.postgis.connections import Driver, Server
from spatialdb.store.schema import POINTS

_OWN_SRIDS = (910_000, 990_000)


class PostGIS(Backend):
    kind = "postgis"
    returns_number = "returns float8 language sql immutable parallel safe return"

    def __init__(self, url: str) -> None:
        self._server = Server(url)
        self.label = self._server.label
        state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
        self.pending = state / "spatialdb" / hashlib.sha256(self.label.encode()).hexdigest()[:16]
        self._engine = sa.create_engine(
            "postgresql+psycopg://", creator=self._server.open, poolclass=sa.NullPool, use_native_hstore=False
        )
        sa.event.listen(self._engine, "begin", lambda connection: driver(connection).begin_own_work())

    @contextmanager
    def connect(self, *, write: bool, report: Reporter, tiles: int = 0) -> Iterator[sa.Connection]:
        try:
            with self._engine.connect() as connection:
                if not write:  # a reader sees one moment throughout
                    driver(connection).isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
                try:
                    yield connection
                except BaseException:
                    connection.invalidate()  # to close is to roll back, and works on a broken connection too
                    raise
        except (sa.exc.DBAPIError, psycopg.Error) as error:
            raise self._server.explain(getattr(error, "orig", error)) from None

    def open(self) -> Driver:
        """A further connection, which is the caller's to close."""
        return self._server.open()

    def close(self) -> None:
        self._engine.dispose()

    def require_server(self, command: str) -> None:
        pass

    def may_see_store(self, connection: sa.Connection) -> bool:
        denied = "select 1 from pg_namespace where nspname = 'sdb_store' and not has_schema_privilege(oid, 'usage')"
        return not connection.exec_driver_sql(denied).first()

    def lock(self, connection: sa.Connection, name: str) -> None:
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(sa.func.hashtextextended(f"spatialdb {name}", 0))))

    def change_mark(self, connection: sa.Connection, table: str, columns: Sequence[str]) -> str | None:
        """A trigger notes each transaction that changes rows. Changes to the table itself show in the catalogue."""
        mark = """
            select concat_ws(' ', relfilenode, pg_trigger.xmin,
                (select string_agg(attname || ' ' || attnum, ',' order by attnum) from pg_attribute
                 where attrelid = tgrelid and attnum > 0),
                (select count(*) || ' ' || sum(transaction_id) from sdb_store.edits where points = :table))
            from pg_trigger join pg_class on pg_class.oid = tgrelid
            where relnamespace = cast(:schema as regnamespace) and relname = :table
                and tgname = 'note_edit' and tgenabled <> 'D'
        """
        return connection.execute(sa.text(mark), {"schema": POINTS, "table": table}).scalar()

    def watch_edits(self, connection: sa.Connection, table: str) -> None:
        connection.execute(sa.text("select sdb_store.watch_edits(:table)"), {"table": table})

    def column_types(self, connection: sa.Connection, schema: str, table: str) -> dict[str, str]:
        query = sa.text(
            "select attname, format_type(atttypid, null) from pg_attribute where attnum > 0 and not attisdropped "
            "and attrelid = (quote_ident(:schema) || '.' || quote_ident(:table))::regclass order by attnum"
        )
        return {
            name: kind.split(".")[-1] for name, kind in connection.execute(query, {"schema": schema, "table": table})
        }

    def view_problem(self, connection: sa.Connection, view: str) -> str | None:
        """PostgreSQL lets nothing go that a view needs, unless the view goes with it."""
        if connection.execute(sa.text("select to_regclass(:view)"), {"view": view}).scalar():
            return None
        return f"its view {view} is gone, as happens when a table that it reads is dropped with CASCADE"

    def fetch_numbers(
        self, connection: sa.Connection, query: sa.Select[*tuple[Any, ...]], table: sa.TableClause
    ) -> Columns:
        return pgfetch.fetch_numbers(connection, query, table, self.open)

    def stream_numbers(
        self, connection: sa.Connection, query: sa.Select[*tuple[Any, ...]], table: sa.TableClause
    ) -> Iterator[Columns]:
        return pgfetch.stream_numbers(connection, query, table, self.open)

    def fetch_floats(
        self, connection: sa.Connection, query: sa.Select[*tuple[Any, ...]], width: int
    ) -> tuple[Columns, np.ndarray]:
        return pgfetch.fetch_floats(connection, query, width)

    def insert(
        self, connection: sa.Connection, table: sa.TableClause, batches: Iterable[pa.RecordBatch], options: str = ""
    ) -> None:
        batches = (batch for batch in batches if batch.num_rows)
        if (batch := next(batches, None)) is None:
            return
        quote = connection.dialect.identifier_preparer
        json_columns = {column.name for column in table.columns if isinstance(column.type, sa.JSON)}
        names = ", ".join(map(quote.quote_identifier, batch.schema.names))
        statement = f"copy {quote.format_table(table)} ({names}) from stdin (format binary{options})"
        cursor = driver(connection).cursor()
        # A thread sends while this one encodes.
        with cursor.copy(statement.encode(), writer=QueuedLibpqWriter(cursor)) as copy:
            copy.write(pgbinary.HEADER)
            while batch is not None:
                copy.write(memoryview(pgbinary.encode(batch, json_columns)))
                batch = next(batches, None)
            copy.write(pgbinary.TRAILER)

    def fill_new(self, connection: sa.Connection, table: sa.TableClause, batches: Iterable[pa.RecordBatch]) -> None:
        self.insert(connection, table, batches, ", freeze")  # or the first reader would rewrite every page

    def index_points(self, connection: sa.Connection, table: str, index: str) -> None:
        connection.exec_driver_sql(f"create index {index} on {table} using gist (geom)")
        connection.exec_driver_sql(f"analyze {table}")

    def make_room_for_index(self, connection: sa.Connection, points: int) -> None:
        connection.exec_driver_sql("set local maintenance_work_mem = '256MB'")

    def index_pays(
        self, connection: sa.Connection, table: sa.TableClause, points: int, test: sa.ColumnElement[bool]
    ) -> bool:
        return True  # the planner knows when to scan instead

    def touches(self, geom: sa.ColumnElement[Any], box: Box) -> sa.ColumnElement[bool]:
        return geom.bool_op("&&")(sa.Function("st_makeenvelope", *map(float, box)))

    def limit_time(self, connection: sa.Connection) -> None:
        driver(connection).limit_time()

    def srid(self, connection: sa.Connection, crs: str, report: Reporter) -> int:
        """A CRS that PostGIS lacks is added to spatial_ref_sys, since it caches only transformations by SRID."""
        if crs == PLANE:
            return 0
        known = sa.text("select srid from spatial_ref_sys where srid = :srid")
        if (code := epsg_code(crs)) and connection.execute(known, {"srid": code}).first():
            return code
        if not connection.execute(sa.select(sa.func.has_table_privilege("spatial_ref_sys", "insert"))).scalar():
            # primitives.sql has the formulas of our own projections.
            return 0 if crs.startswith("+proj=laea") else self._listed_srid(connection, crs, report)
        add = sa.text(
            "insert into spatial_ref_sys (srid, auth_name, srtext) values (:srid, 'spatialdb', :wkt) on "
            "conflict do nothing"
        )
        stored = sa.text("select srtext from spatial_ref_sys where srid = :srid")
        wkt = definition(crs).to_wkt("WKT1_GDAL") or ""
        first, last = _OWN_SRIDS
        start = first + int(hashlib.sha256(wkt.encode()).hexdigest(), 16) % (last - first)
        for srid in range(start, start + 100) if 0 < len(wkt) <= 2048 else ():
            connection.execute(add, {"srid": srid, "wkt": wkt})
            if connection.execute(stored, {"srid": srid}).scalar() == wkt:
                return srid
        return 0

    def _listed_srid(self, connection: sa.Connection, crs: str, report: Reporter) -> int:
        """Under another authority, such as ESRI."""
        query = sa.text("select min(srid) from spatial_ref_sys where upper(auth_name) || ':' || auth_srid = :code")
        if srid := connection.execute(query, {"code": ":".join(definition(crs).to_authority() or ())}).scalar():
            return srid
        report.warn(
            f"PostGIS does not list the CRS {label(crs)}, and this role may not add it to spatial_ref_sys. The lon and "
            "lat of results in it are slow to query; those of an analysis with an EPSG code as its --crs are not."
        )
        return 0

    def crs_of(self, connection: sa.Connection, geom: str, rows: str) -> str | None:
        query = (
            "select case when upper(auth_name) = 'EPSG' then 'EPSG:' || auth_srid else srtext end from spatial_ref_sys "
            f"where srid = (select st_srid({geom}) from {rows} where {geom} is not null limit 1)"
        )
        return connection.exec_driver_sql(query, execution_options={"no_parameters": True}).scalar()

    def folding_collation(self, connection: sa.Connection) -> str:
        query = (
            "select name from unnest(array['pg_c_utf8', 'C.utf8', 'und-x-icu', 'en_US.utf8']) with ordinality "
            "as c (name, n) "
            "where getdatabaseencoding() = 'UTF8' and to_regcollation(quote_ident(name)) is not null order by n"
        )
        return connection.exec_driver_sql(query).scalar() or "default"

    def needs_write_access(self, script: str) -> bool:
        return False  # any connection may write

    def check_single_query(self, connection: sa.Connection, query: str) -> None:
        raw = driver(connection)
        parsed = raw.pgconn.prepare(b"", query.encode())
        if parsed.status != psycopg.pq.ExecStatus.COMMAND_OK:
            raise SpatialdbError(f"--sql takes one SELECT statement: {parsed.get_error_message()}")

    def run_script(self, connection: sa.Connection, script: str) -> pa.Table:
        connection.commit()
        ahead = driver(connection).ready_for_script()
        try:
            return self.query(connection, ahead + script)
        except (psycopg.errors.ActiveSqlTransaction, psycopg.errors.InvalidTransactionTermination):
            if not ahead or ";" in script.strip().rstrip(";"):
                raise
            return self.query(connection, script)  # VACUUM and its kin must come alone

    def query(self, connection: sa.Connection, text: str) -> pa.Table:
        return pgresults.query_to_arrow(driver(connection), text)
