"""The settings of every DuckDB instance that spatialdb starts."""

from typing import Any

from spatialdb.compute.threads import thread_count


def settings(scratch: str) -> dict[str, Any]:
    """It spills to `scratch`, not to the working folder, and never downloads anything by itself."""
    return {"temp_directory": scratch, "threads": thread_count(), "autoinstall_known_extensions": False}
