"""The settings of every DuckDB instance that spatialdb starts."""

import glob
from pathlib import Path
from typing import Any

from spatialdb.compute.threads import thread_count


def settings(scratch: str) -> dict[str, Any]:
    """It spills to `scratch`, not to the working folder, and never downloads anything by itself.

    Without a limit, it would keep every block that it reads or writes, up to most of the machine's memory.
    """
    return {
        "temp_directory": scratch,
        "threads": thread_count(),
        "memory_limit": memory_limit(),
        "autoinstall_known_extensions": False,
    }


def memory_limit(extra_bytes: int = 0) -> str:
    return f"{500 + 150 * thread_count() + extra_bytes // 10**6}MB"


def make_room_for(engine: Any, columns: int) -> None:
    """Each step of a query reserves a buffer for each column in each thread, and leaves most of them untouched."""
    engine.execute(f"set memory_limit = '{memory_limit(columns * thread_count() * 10**6)}'")


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def file_literal(path: Path) -> str:
    """DuckDB would read [ and * in a name as a pattern."""
    return literal(glob.escape(str(path.resolve())))
