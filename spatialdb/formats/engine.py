"""The settings of every DuckDB instance that spatialdb starts, and how text is quoted for it."""

import glob
from pathlib import Path
from typing import Any

from spatialdb.compute.threads import thread_count


def settings(scratch: str) -> dict[str, Any]:
    """DuckDB's configuration. It spills to `scratch`, not to the working folder, and downloads nothing by itself.

    Without a limit, it would keep every block that it reads or writes, up to most of the machine's memory.
    """
    return {
        "temp_directory": scratch,
        "threads": thread_count(),
        "memory_limit": memory_limit(),
        "autoinstall_known_extensions": False,
    }


def memory_limit(extra_bytes: int = 0) -> str:
    """The value of DuckDB's `memory_limit`: 500 MB, 150 MB for each thread, and the extra."""
    return f"{500 + 150 * thread_count() + extra_bytes // 10**6}MB"


def allow_memory_for(engine: Any, columns: int) -> None:
    """Raise the memory limit for a wide table. A query reserves a buffer, mostly untouched, per column and thread."""
    engine.execute(f"set memory_limit = '{memory_limit(columns * thread_count() * 10**6)}'")


def literal(text: str) -> str:
    """The text as an SQL string."""
    return "'" + text.replace("'", "''") + "'"


def file_literal(path: Path) -> str:
    """A path as an SQL string, escaped, since DuckDB would read [ and * in it as a pattern."""
    return literal(glob.escape(str(path.resolve())))
