"""Bulk reads from PostgreSQL."""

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
from spatialdb.store.backend import Columns
from spatialdb.store.postgis import binary_copy as pgbinary
from spatialdb.store.postgis.connections import Driver

_Statement = tuple[bytes, Any]
_SENDERS = {float: ("float8send", ">f8"), int: ("int8send", ">i8")}
PAGES_A_PART = 2048
_PARTS_AT_ONCE = 16


def driver(connection: sa.Connection) -> Driver:
    return connection.connection.driver_connection  # type: ignore[return-value]


def _compile(connection: sa.Connection, query: sa.Select[*tuple[Any, ...]]) -> _Statement:
    compiled = query.compile(connection, compile_kwargs={"render_postcompile": True})
    return str(compiled).encode(), compiled.params


def fetch_numbers(
    connection: sa.Connection,
    query: sa.Select[*tuple[Any, ...]],
    table: sa.TableClause,
    open_another: Callable[[], Driver],
) -> Columns:
    name = connection.dialect.identifier_preparer.format_table(table)
    return _fetch_packed(connection, name, _split(connection, query, name), open_another)


def stream_numbers(
    connection: sa.Connection,
    query: sa.Select[*tuple[Any, ...]],
    table: sa.TableClause,
    open_another: Callable[[], Driver],
) -> Iterator[Columns]:
    name = connection.dialect.identifier_preparer.format_table(table)
    if len(parts := _split(connection, query, name)) > 1:
        for some in slices(len(parts), _PARTS_AT_ONCE):
            yield _fetch_packed(connection, name, parts[some], open_another)
        return
    # A view, or what an index finds, has no pages to be cut by. So each row comes as one value.
    senders, rows = _senders(query), query.subquery()
    sent: list[Any] = [sa.Function(send, rows.c[column]) for column, (send, _) in senders.items()]
    joined = functools.reduce(sa.func.byteacat, sent)
    with driver(connection).cursor("numbers", binary=True) as cursor:
        cursor.execute(*_compile(connection, sa.select(joined)))
        while found := cursor.fetchmany(1 << 18):
            values = np.frombuffer(b"".join(row[0] for row in found), [(n, kind) for n, (_, kind) in senders.items()])
            yield {column: values[column].astype(kind[1:]) for column, (_, kind) in senders.items()}


def _senders(query: sa.Select[*tuple[Any, ...]]) -> dict[str, tuple[str, str]]:
    return {column.name: _SENDERS[column.type.python_type] for column in query.selected_columns}


def _fetch_packed(
    connection: sa.Connection, table: str, parts: list[sa.Select[*tuple[Any, ...]]], open_another: Callable[[], Driver]
) -> Columns:
    """The server packs each column into one binary value, since psycopg would hand over COPY's rows one by one."""
    senders = _senders(parts[0])

    def packed(part: sa.Select[*tuple[Any, ...]]) -> _Statement:
        rows = part.subquery()
        columns = [sa.func.string_agg(sa.Function(send, rows.c[name]), b"") for name, (send, _) in senders.items()]
        return _compile(connection, sa.select(*columns))

    answers = _share_out(connection, table, [packed(part) for part in parts], open_another)
    return {
        column: np.concatenate([np.frombuffer(answer[index] or b"", kind) for answer in answers], dtype=kind[1:])
        for index, (column, (_, kind)) in enumerate(senders.items())
    }


def _split(
    connection: sa.Connection, query: sa.Select[*tuple[Any, ...]], table: str
) -> list[sa.Select[*tuple[Any, ...]]]:
    """Into ranges of pages, where the planner expects to read the whole of a large table."""
    size = "select pg_relation_size(cast(:name as regclass)) / current_setting('block_size')::int"
    pages = connection.execute(sa.text(size), {"name": table}).scalar_one()
    if pages <= PAGES_A_PART:
        return [query]
    text, values = _compile(connection, query)
    if "Index Cond" in str(driver(connection).execute(b"explain " + text, values).fetchall()):
        return [query]
    starts = range(0, pages, PAGES_A_PART)
    return [query.where(sa.text(f"ctid >= '({at},0)' and ctid < '({at + PAGES_A_PART},0)'")) for at in starts]


def _share_out(
    connection: sa.Connection, table: str, statements: list[_Statement], open_another: Callable[[], Driver]
) -> list[Any]:
    """One row for each statement, from several connections that share a snapshot, as pg_dump's do."""
    waiting = deque(enumerate(statements))
    answers: list[Any] = [None] * len(statements)

    def work(raw: Driver) -> None:
        with suppress(IndexError):
            while True:
                index, statement = waiting.popleft()
                answers[index] = raw.execute(*statement, binary=True).fetchone()

    def assist(snapshot: str) -> None:
        try:
            raw = open_another()
        except psycopg.OperationalError:  # no connection to spare; the others do the work
            return
        with raw, suppress(psycopg.errors.LockNotAvailable):
            raw.execute(
                f"set transaction isolation level repeatable read; set transaction snapshot '{snapshot}'".encode()
            )
            # Waiting here, behind a writer who waits for the first connection, would never end.
            raw.execute(f"lock table {table} in access share mode nowait".encode())
            work(raw)

    assistants = min(thread_count(), len(statements), 8) - 1
    if driver(connection).pooled:
        assistants = 0  # they could wait for ever for the connection that we hold
    if assistants and connection.execute(sa.select(sa.func.pg_current_xact_id_if_assigned())).scalar():
        assistants = 0  # they would not see what this transaction has written
    snapshot = connection.execute(sa.select(sa.func.pg_export_snapshot())).scalar_one() if assistants else ""
    with ThreadPoolExecutor(max(assistants, 1)) as pool:
        started = [pool.submit(assist, snapshot) for _ in range(assistants)]
        try:
            work(driver(connection))
        finally:
            waiting.clear()
        for future in started:
            future.result()
    return answers


def fetch_floats(
    connection: sa.Connection, query: sa.Select[*tuple[Any, ...]], width: int
) -> tuple[Columns, np.ndarray]:
    *keys, arrays = query.selected_columns
    numbers, reals = [np.empty((0, len(keys)), np.int64)], [np.empty((0, width), np.float32)]
    with driver(connection).cursor("arrays", binary=True) as cursor:
        cursor.execute(*_compile(connection, query.with_only_columns(*keys, sa.func.array_send(arrays))))
        while rows := cursor.fetchmany(2048):
            numbers.append(np.array([row[:-1] for row in rows], np.int64))
            reals.append(pgbinary.decode_real_arrays(b"".join(row[-1] for row in rows), width))
    return dict(zip([key.name for key in keys], np.concatenate(numbers).T, strict=True)), np.concatenate(reals)
