"""Reads columns of numbers from PostgreSQL in bulk.

The server packs many rows into one binary value, and a large table is shared out among several connections. For two
columns that takes under half the CPU time of a binary COPY through ADBC; psycopg hands COPY's rows over singly.
"""

import functools
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np
import psycopg
import sqlalchemy as sa

from spatialdb.compute.threads import slices, thread_count
from spatialdb.store.backend import AnySelect, Columns
from spatialdb.store.postgis.binary_copy import decode_real_arrays
from spatialdb.store.postgis.connections import Driver, driver

_Statement = tuple[bytes, Any]  # its text and its parameters
PAGES_A_RANGE = 2048  # a range of a table's pages that one statement reads: 16 MB
_RANGES_A_CHUNK = 16
_VIEW_ROWS_A_CHUNK = 1 << 18
_ARRAYS_A_FETCH = 2048
_MOST_CONNECTIONS = 8


def compiled(connection: sa.Connection, query: AnySelect) -> _Statement:
    """Return the text and the parameters of a query, as psycopg takes them."""
    found = query.compile(connection, compile_kwargs={"render_postcompile": True})
    return str(found).encode(), found.params


def _packers(query: AnySelect) -> list[tuple[Any, list[tuple[str, str]]]]:
    """Return expressions that turn each row of the query into bytes, each with the NumPy fields of those bytes.

    The server spends its time on each call, not on each byte. So numbers go two at a time, as a point. A bigint goes
    alone, since a double could not hold it.
    """
    columns = list(query.subquery().c)
    doubles = [column for column in columns if not isinstance(column.type, sa.BigInteger)]
    packers: list[Any] = [
        (sa.func.point_send(sa.func.point(first, second)), [(first.name, ">f8"), (second.name, ">f8")])
        for first, second in zip(doubles[::2], doubles[1::2], strict=False)
    ]
    if len(doubles) % 2:
        packers.append((sa.func.float8send(doubles[-1]), [(doubles[-1].name, ">f8")]))
    bigints = [column for column in columns if isinstance(column.type, sa.BigInteger)]
    return packers + [(sa.func.int8send(column), [(column.name, ">i8")]) for column in bigints]


class NumberReader:
    """Reads a query on one table or view, whose columns are numbers and never null, as float64 and int64.

    `open_another` opens a further connection to the same database.
    """

    def __init__(
        self, connection: sa.Connection, query: AnySelect, table: sa.TableClause, open_another: Callable[[], Driver]
    ) -> None:
        self._connection, self._query, self._open_another = connection, query, open_another
        self._table = connection.dialect.identifier_preparer.format_table(table)
        self._types = {column.name: np.dtype(column.type.python_type) for column in query.selected_columns}
        self._ranges = self._by_page_range()

    @property
    def scans_large_table(self) -> bool:
        """False for a small table, for a view, and for rows that an index finds."""
        return len(self._ranges) > 1

    def fetch(self, ranges: slice = slice(None)) -> Columns:
        """Return all the rows, or those in some of the ranges of pages."""
        statements = []
        for query in self._ranges[ranges]:
            packed = [sa.func.string_agg(packer, sa.null()) for packer, _ in _packers(query)]
            statements.append(compiled(self._connection, sa.select(*packed)))
        answers = self._share_out(statements)
        pieces: dict[str, Any] = {}  # of each column, one for each statement
        for index, (_, fields) in enumerate(_packers(self._query)):
            for name, _ in fields:
                pieces[name] = [np.frombuffer(row[index] or b"", fields)[name] for row in answers]
        return {name: np.concatenate(pieces[name], dtype=kind, casting="unsafe") for name, kind in self._types.items()}

    def stream(self) -> Iterator[Columns]:
        """Yield the rows in chunks."""
        if self.scans_large_table:
            yield from map(self.fetch, slices(len(self._ranges), _RANGES_A_CHUNK))
            return
        # There are no pages to cut by, so a cursor brings each row as one value.
        packers = _packers(self._query)
        whole_row = functools.reduce(sa.func.byteacat, [packer for packer, _ in packers])
        row_fields = [field for _, fields in packers for field in fields]
        with driver(self._connection).cursor("numbers", binary=True) as cursor:
            cursor.execute(*compiled(self._connection, sa.select(whole_row)))
            while rows := cursor.fetchmany(_VIEW_ROWS_A_CHUNK):
                records = np.frombuffer(b"".join(row[0] for row in rows), row_fields)
                yield {name: records[name].astype(dtype) for name, dtype in self._types.items()}

    def _by_page_range(self) -> list[AnySelect]:
        """Cut the query into one for each range of pages, if the planner would read the whole of a large table."""
        size = "select pg_relation_size(cast(:name as regclass)) / current_setting('block_size')::int"
        pages = self._connection.execute(sa.text(size), {"name": self._table}).scalar_one()
        if pages <= PAGES_A_RANGE:
            return [self._query]
        text, values = compiled(self._connection, self._query)
        if "Index Cond" in str(driver(self._connection).execute(b"explain " + text, values).fetchall()):
            return [self._query]
        tests = (f"ctid >= '({at},0)' and ctid < '({at + PAGES_A_RANGE},0)'" for at in range(0, pages, PAGES_A_RANGE))
        return [self._query.where(sa.text(test)) for test in tests]

    def _share_out(self, statements: list[_Statement]) -> list[Any]:
        """Return the one row of each statement. Several connections run them under one snapshot, as pg_dump's do."""
        own = driver(self._connection)
        waiting = deque(enumerate(statements))
        answers: list[Any] = [None] * len(statements)

        def work(raw: Driver) -> None:
            with suppress(IndexError):
                while True:
                    index, statement = waiting.popleft()
                    answers[index] = raw.execute(*statement, binary=True).fetchone()

        def assist(snapshot: str) -> None:
            try:
                raw = self._open_another()
            except psycopg.OperationalError:  # no connection to spare; the others do the work
                return
            raw.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
            with raw, suppress(psycopg.errors.LockNotAvailable):
                raw.execute(f"set transaction snapshot '{snapshot}'".encode())
                # Waiting here, behind a writer who waits for the first connection, would never end.
                raw.execute(f"lock table {self._table} in access share mode nowait".encode())
                work(raw)

        assistants = min(thread_count(), len(statements), _MOST_CONNECTIONS) - 1
        # Behind a pooler they could wait for ever for the connection that we hold. Nor would they see our own writes.
        if not assistants or own.pooled or self._connection.scalar(sa.func.pg_current_xact_id_if_assigned()):
            work(own)
            return answers
        snapshot = self._connection.scalar(sa.func.pg_export_snapshot())
        with ThreadPoolExecutor(assistants) as pool:
            started = [pool.submit(assist, snapshot) for _ in range(assistants)]
            try:
                work(own)
            finally:
                waiting.clear()
            for future in started:
                future.result()
        return answers


def fetch_floats(connection: sa.Connection, query: AnySelect, width: int) -> tuple[Columns, np.ndarray]:
    """Return a query's whole-number columns, and its last column, of arrays, as (n, width)."""
    *keys, arrays = query.selected_columns
    numbers, reals = [np.empty((0, len(keys)), np.int64)], [np.empty((0, width), np.float32)]
    with driver(connection).cursor("arrays", binary=True) as cursor:
        cursor.execute(*compiled(connection, query.with_only_columns(*keys, sa.func.array_send(arrays))))
        while rows := cursor.fetchmany(_ARRAYS_A_FETCH):
            numbers.append(np.array([row[:-1] for row in rows], np.int64))
            reals.append(decode_real_arrays(b"".join(row[-1] for row in rows), width))
    return dict(zip([key.name for key in keys], np.concatenate(numbers).T, strict=True)), np.concatenate(reals)
