"""Holds the results of a command between computing and storing them: in memory at first, then in a scratch file."""

import tempfile
from collections.abc import Callable
from typing import IO

import pyarrow as pa

MEMORY_BYTES = 64_000_000
Held = Callable[[], pa.RecordBatch]


class Spool:
    """Close it to free the file."""

    def __init__(self) -> None:
        self._in_memory = 0
        self._file: IO[bytes] | None = None

    def hold(self, batch: pa.RecordBatch) -> Held:
        """Takes the rows, and returns a function that gives them back."""
        if self._in_memory + batch.nbytes <= MEMORY_BYTES:
            self._in_memory += batch.nbytes
            return lambda: batch
        if self._file is None:
            self._file = tempfile.TemporaryFile(prefix="spatialdb-")  # noqa: SIM115
        file, schema = self._file, batch.schema
        start, size = file.seek(0, 2), file.write(batch.serialize())

        def read() -> pa.RecordBatch:
            file.seek(start)
            return pa.ipc.read_record_batch(pa.py_buffer(file.read(size)), schema)

        return read

    def close(self) -> None:
        if self._file:
            self._file.close()
