"""Private. The command line: parse, call the API, print."""

import gc
import os
import sys
from typing import Any, cast

from spatialdb._errors import SpatialdbError


class _WithoutPandas:
    """Arrow and DuckDB import pandas if it happens to be installed. No command needs it, and it takes half a second."""

    def find_spec(self, name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name, name=name)


def main() -> None:
    sys.meta_path.insert(0, _WithoutPandas())
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our own threads fill the cores, and BLAS's would fight them
    gc.set_threshold(200_000)  # imports make most of a command's objects, and none of them is garbage
    for stream in (sys.stdout, sys.stderr):
        cast(Any, stream).reconfigure(errors="replace")
    from spatialdb.cli.app import app
    from spatialdb.cli.terminal import tell

    try:
        app(_with_database_first(sys.argv[1:]), prog_name="spatialdb")
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (SpatialdbError, OSError, MemoryError) as error:
        tell(_message(error), "Error")
        sys.exit(1)
    finally:
        gc.freeze()  # nor is there any point in collecting them on the way out


def _with_database_first(arguments: list[str]) -> list[str]:
    """--db belongs before the command, and people put it anywhere."""
    for index, argument in enumerate(arguments):
        end = index + (2 if argument == "--db" else 1 if argument.startswith("--db=") else 0)
        if index < end <= len(arguments):
            return [*arguments[index:end], *arguments[:index], *arguments[end:]]
    return arguments


def _message(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "Out of memory. Select fewer points with --where, --year or --region, or use a coarser --resolution."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    return str(error)
