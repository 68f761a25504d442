"""What the commands share: the database, and the options that several of them take."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spatialdb import store
from spatialdb._errors import SpatialdbError
from spatialdb.api import Database
from spatialdb.cli.printing import Format
from spatialdb.cli.terminal import TerminalReporter, harmless

if TYPE_CHECKING:
    import pyarrow as pa

    import spatialdb.store.duckdb.file  # noqa: F401

Dataset = Annotated[str, typer.Argument(metavar="DATASET", help="The dataset's name.")]
Runs = Annotated[
    str,
    typer.Argument(
        metavar="RUN", help="A run's number; several, as 3,5 or 3-6; or a dataset, for its last command's runs."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
AsFormat = Annotated[Format, typer.Option("--format", metavar="table|csv|json", help="How to print the rows.")]
Level = Annotated[int | None, typer.Option(metavar="N", help="The level, for runs that have several surfaces.")]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask.")]


class TerminalDatabase(Database):
    _report = TerminalReporter()

    def sql(self, query: str) -> "pa.Table":
        """A command asks once, so on a DuckDB file a plain query need not set the store up."""
        quick = os.path.isfile(self._target)  # noqa: PTH113 (a URL may be too long for a Path to look up)
        found = store.duckdb.file.quick_read(Path(self._target), query, self._report) if quick else None
        return super().sql(query) if found is None else found


def database(context: typer.Context) -> Database:
    return context.with_resource(TerminalDatabase(context.find_root().params["db"]))


def confirm(question: str, yes: bool) -> None:
    if yes:
        return
    print(f"{harmless(question)} [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise SpatialdbError("Nothing was removed. To go ahead without the question, give --yes.")
