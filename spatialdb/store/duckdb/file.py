"""Holding a DuckDB file. It allows one writing process or many reading ones, so it is attached only while needed."""

from __future__ import annotations

import os
import random
import re
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb

from spatialdb._errors import DatabaseBusy, SpatialdbError
from spatialdb._report import Reporter
from spatialdb.compute.folders import TemporaryFolder
from spatialdb.formats.engine import literal, memory_limit, settings
from spatialdb.store.shipped import REVISIONS

if TYPE_CHECKING:
    import pyarrow as pa

READS = {duckdb.StatementType.SELECT, duckdb.StatementType.EXPLAIN}
# Not the file's own name, which would be ambiguous if it were also that of a schema.
_ALIAS = "spatialdb_file"
# A row group is written from memory and skipped as a whole, and the default would hold half a gigabyte of tiles.
ROW_GROUP = 16_384
# For large surfaces. Only full groups go straight into the file; less goes into the log, and is then written again.
TILE_ROW_GROUP = 2048
_QUIET_WAIT_SECONDS = 2
_RETRY_SECONDS = (0.02, 0.1)
_GIVE_WAY_SECONDS = 1
_WANTED_LASTS_SECONDS = 0.5  # a writer who still waits touches the marker more often than this
_BUSY = "Could not set lock|Unique file handle conflict|being used by another process|already open in"


def _longest_wait() -> float:
    setting = os.environ.get("SPATIALDB_LOCK_WAIT", "60")
    if not re.fullmatch(r"\d+(\.\d+)?", setting):
        raise SpatialdbError(f"SPATIALDB_LOCK_WAIT must be a number of seconds, not {setting!r}.")
    return float(setting)


class DuckFile:
    """A database file, and the in-memory DuckDB that attaches it. That instance lasts from one hold to the next."""

    def __init__(self, path: Path) -> None:
        self.label, self.path = str(path), path.expanduser().resolve()
        self._wanted = self.path.with_name(self.path.name + ".wanted")  # touched by a writer who is waiting
        self._raw: Any = None

    @contextmanager
    def held(self, *, write: bool, report: Reporter, row_group: int = ROW_GROUP) -> Iterator[Any]:
        """Attach the file, waiting for it if need be, and yield DuckDB's connection. DuckDB's errors become ours."""
        try:
            raw = self._instance()
            self._attach(raw, write, report, row_group)
            raw.execute(f"set memory_limit = '{memory_limit()}'")
            yield raw
            self._detach(raw, report)
        except BaseException as error:
            self.close()  # lets go of the file, whatever state the instance is in
            cause = getattr(error, "orig", error)  # inside SQLAlchemy's
            if isinstance(cause, RuntimeError | duckdb.InterruptException) and "interrupted" in str(cause).lower():
                raise KeyboardInterrupt from None
            if isinstance(cause, duckdb.Error):
                raise SpatialdbError(str(cause).split("\nStack Trace")[0].strip()) from error
            raise

    def close(self) -> None:
        """End the instance, and delete what it spilled to disk."""
        if self._raw:
            with suppress(duckdb.Error):
                self._raw.close()
            self._scratch.remove()
        self._raw = None

    def view_problem(self, view: str) -> str | None:
        """Say why a view of the file, which must be held, cannot be read. Returns None if it can."""
        try:
            with self._raw.cursor() as other:  # an error could end the holder's own transaction
                other.execute(f"use {_ALIAS}; describe select * from {view}")
        except duckdb.Error as error:
            return str(error).splitlines()[0].partition("Error: ")[2].rstrip(".!")
        return None

    def _instance(self) -> Any:
        if self._raw is None:
            self._scratch = TemporaryFolder()
            # Checking the extension's signature takes 0.4 s. It is an installed package's file, trusted like its code.
            raw = duckdb.connect(config=settings(str(self._scratch.path)) | {"allow_unsigned_extensions": True})
            extension = files("duckdb_extension_spatial") / "extensions" / f"v{duckdb.__version__}"
            raw.execute(f"load {literal(str(extension / 'spatial.duckdb_extension'))}")
            raw.execute("set allow_unsigned_extensions = false")
            raw.execute("set enable_progress_bar = false; set write_buffer_row_group_count = 1")
            raw.execute("set streaming_buffer_size = '16MB'")  # with less, the threads of a scan wait for each other
            self._raw = raw
        return self._raw

    def _attach(self, raw: Any, write: bool, report: Reporter, row_group: int) -> None:
        if self.path.is_dir():
            raise SpatialdbError(
                f"{self.label} is a folder. Give --db a file, such as {Path(self.label, 'my.duckdb')}."
            )
        if write:
            if self._is_blank():
                self._create(raw)
            try:
                self._attach_when_free(raw, report, f"row_group_size {row_group}")
            finally:
                with suppress(OSError):
                    self._wanted.unlink()
        elif self._is_blank():  # it reads as an empty database, and is not created
            raw.execute(f"attach ':memory:' as {_ALIAS}; use {_ALIAS}")
        else:
            self._give_way()
            self._attach_when_free(raw, report, "read_only")

    def _is_blank(self) -> bool:
        return not self.path.exists() or not self.path.stat().st_size

    def _give_way(self) -> None:
        """Readers who follow each other closely, as a map's tiles do, would otherwise never let a writer in."""
        until = time.monotonic() + _GIVE_WAY_SECONDS
        with suppress(OSError):
            while time.monotonic() < until and abs(time.time() - self._wanted.stat().st_mtime) < _WANTED_LASTS_SECONDS:
                time.sleep(min(_RETRY_SECONDS))

    def _attach_when_free(self, raw: Any, report: Reporter, mode: str) -> None:
        started, told = time.monotonic(), False
        while True:
            try:
                raw.execute(f"attach {literal(str(self.path))} as {_ALIAS} (type duckdb, {mode}); use {_ALIAS}")
                return
            except duckdb.Error as error:
                if not re.search(_BUSY, str(error)):
                    raise
                found = re.search(r"held in (.*?\(PID \d+\))", str(error))
                holder = found[1] if found else "another connection"
            waited = time.monotonic() - started
            if waited > _longest_wait():
                raise DatabaseBusy(
                    f"{self.label} is locked by {holder}, and still was after {_longest_wait():g} s. "
                    "Close that program's connection, or set SPATIALDB_LOCK_WAIT to wait longer."
                )
            if waited > _QUIET_WAIT_SECONDS and not told:
                report.note(f"Waiting for {self.label}, which is held by {holder}.")
                told = True
            if mode != "read_only":
                with suppress(OSError):
                    self._wanted.touch()
            time.sleep(random.uniform(*_RETRY_SECONDS))

    def _create(self, raw: Any) -> None:
        """Make the file under another name first: one cut off before its header could never be opened again."""
        if not self.path.parent.is_dir():
            raise SpatialdbError(f"There is no folder {self.path.parent} to hold the database.")
        with TemporaryFolder(self.path.parent) as folder:
            draft = Path(folder, "new")
            raw.execute(f"attach {literal(str(draft))} as draft (storage_version 'v1.5.0'); detach draft")
            try:
                os.link(draft, self.path)  # fails, unlike a rename, if another command was quicker
            except OSError:
                if self._is_blank():
                    draft.replace(self.path)

    def _detach(self, raw: Any, report: Reporter) -> None:
        try:
            raw.execute(f"use memory; detach {_ALIAS}; reset max_vacuum_tasks; reset disabled_compression_methods")
        except duckdb.Error as error:  # what was committed is safe in the log, so this is not a failure
            report.warn(f"Keep {self.label}.wal beside the database: it could not be merged in yet. {error}")
            self.close()


def run_query(raw: Any, text: str) -> pa.Table:
    """Run SQL text and return its last result, with JSON columns marked as such."""
    import pyarrow as pa

    # The user's own joins, and change views, may need all the memory. The limit is back with the next hold.
    raw.execute("reset memory_limit; set memory_limit = current_setting('memory_limit')")
    result = raw.execute(text)
    types = [str(column[1]) for column in result.description]
    table = result.to_arrow_table()
    for index, kind in enumerate(types):
        if kind == "JSON":
            table = table.set_column(index, table.column_names[index], table[index].cast(pa.json_()))
    return table


@cache
def _parser() -> duckdb.DuckDBPyConnection:
    """Return an instance that only parses. It is kept, because starting one takes longer than most queries do."""
    return duckdb.connect(config={"threads": 1})


def statement_types(script: str) -> list[Any]:
    """Return the `duckdb.StatementType` of each statement of a script, without running it."""
    try:
        with _parser().cursor() as parser:
            return [statement.type for statement in parser.extract_statements(script)]
    except duckdb.Error as error:
        raise SpatialdbError(str(error)) from None


def quick_read(path: Path, script: str, report: Reporter) -> pa.Table | None:
    """Run a script without importing SQLAlchemy, which takes longer than most queries do.

    Returns None, having run nothing, if the script writes or the file is not in this release's format.
    """
    kinds = set(statement_types(script))
    if not kinds or kinds - READS:
        return None
    with closing(DuckFile(path)) as file, file.held(write=False, report=report) as raw:
        try:
            found = raw.execute("select version_num from sdb_store.alembic_version").fetchall()
        except duckdb.CatalogException:
            return None
        return run_query(raw, script) if found == [(REVISIONS[-1],)] else None
