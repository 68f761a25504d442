"""The `db` commands."""

from typing import Annotated

import typer

from spatialdb._errors import counted
from spatialdb.cli import printing
from spatialdb.cli.context import Json, Yes, confirm, database

commands = typer.Typer(help="Look after the database.", no_args_is_help=True)


@commands.command()
def upgrade(context: typer.Context) -> None:
    """Create the schema, or bring it up to this release.

    Example: spatialdb --db postgresql://me@localhost/gis db upgrade
    """
    db = database(context)
    db.upgrade()
    facts = db.info()
    printing.say(f"{facts['database']} is at format {facts['format']}.")


@commands.command()
def info(context: typer.Context, as_json: Json = False) -> None:
    """Say what the database is, and how much it holds.

    Example: spatialdb db info
    """
    facts = database(context).info()
    if as_json:
        printing.print_json(facts)
    else:
        printing.print_rows(["fact", "value"], ([name.replace("_", " "), value] for name, value in facts.items()))


@commands.command()
def recover(context: typer.Context) -> None:
    """Store results that were kept on disk because the database was locked or away.

    Example: spatialdb db recover
    """
    if stored := database(context).recover():
        printing.print_new_runs(stored, as_json=False)
    else:
        printing.say("No results are waiting.")


@commands.command()
def prune(
    context: typer.Context,
    dataset: Annotated[str | None, typer.Argument(metavar="[DATASET]", help="Only this dataset's.")] = None,
    keep: Annotated[int, typer.Option(metavar="N", help="Versions to keep of each run, the current one included.")] = 1,
    yes: Yes = False,
) -> None:
    """Remove old versions of runs. The current ones always stay.

    Example: spatialdb db prune --keep 2
    """
    db = database(context)
    if old := db.prune(dataset, keep=keep, dry_run=True):
        confirm(f"Remove {counted(len(old), 'old version')}?", yes)
        old = db.prune(dataset, keep=keep)
    printing.say(f"Removed {counted(len(old), 'old version')}.")
