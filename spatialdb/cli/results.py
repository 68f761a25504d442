"""Commands that read results."""

import dataclasses
import sys
from pathlib import Path
from typing import Annotated

import typer

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.cli import printing
from spatialdb.cli.context import AsFormat, Dataset, Json, Level, Runs, database
from spatialdb.cli.terminal import tell

commands = typer.Typer()
_ALERT_STATUS = 3


@commands.command()
def compare(
    context: typer.Context,
    analysis: Annotated[str, typer.Argument(metavar="ANALYSIS", help="Such as kde.")],
    dataset: Dataset,
    period_from: Annotated[str, typer.Argument(metavar="FROM", help="Such as 2017, 2017-06, DJF or before.")],
    period_to: Annotated[str, typer.Argument(metavar="TO", help="A period of the same kind.")],
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="The series.")] = "default",
    level: Level = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Also draw the change.")] = None,
    as_json: Json = False,
) -> None:
    """Report what changed between two periods.

    Example: spatialdb compare kde moose 2017 2018 --plot change.png
    """
    db = database(context)
    comparison = db.compare(analysis, dataset, period_from, period_to, name=name, level=level)
    if plot:
        db.plot([comparison.before, comparison.after], plot, change=True, level=level)
    printing.print_comparison(comparison, as_json)


@commands.command()
def runs(
    context: typer.Context,
    dataset: Annotated[str | None, typer.Argument(metavar="[DATASET]", help="Only this dataset's.")] = None,
    analysis: Annotated[str | None, typer.Option(metavar="NAME", help="Only this analysis's.")] = None,
    current: Annotated[bool, typer.Option("--current", help="Only the newest versions.")] = False,
    check: Annotated[
        bool, typer.Option(help="Read each current run's points again, to see if they have changed.")
    ] = True,
    as_json: Json = False,
) -> None:
    """List the stored runs, and mark those whose points have changed since.

    Example: spatialdb runs moose --current
    """
    found = database(context).runs(dataset, analysis=analysis, current=current, check=check)
    if as_json:
        printing.print_json([dataclasses.asdict(run) for run in found])
        return
    header = ["run", "analysis", "dataset", "name", "period", "version", "points", "made (UTC)", "state"]
    printing.print_rows(header, map(_row_of_runs, found))
    if any(run.is_stale for run in found):
        tell("The points or the region of a stale run have changed since. To bring all up to date: spatialdb refresh")


def _row_of_runs(run: Run) -> list[object]:
    state = "current" if run.is_current else "superseded"
    identity = [run.run_id, run.analysis, run.dataset, run.name, run.period, run.version]
    return [*identity, f"{run.n_points:,}", f"{run.created_at:%Y-%m-%d %H:%M}", "stale" if run.is_stale else state]


@commands.command()
def rerun(context: typer.Context, run: Runs, as_json: Json = False) -> None:
    """Compute runs again, from their stored parameters and today's points.

    Example: spatialdb rerun 3
    """
    printing.print_new_runs(database(context).rerun(run), as_json)


@commands.command()
def refresh(
    context: typer.Context,
    dataset: Annotated[str | None, typer.Argument(metavar="[DATASET]", help="Only this dataset's.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the work, and do none.")] = False,
    exit_on_alert: Annotated[
        bool, typer.Option("--exit-on-alert", help="End with status 3 if a new significant alert was stored.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Bring every series up to date with its points. It does nothing when nothing has changed.

    Example: spatialdb refresh moose
    """
    done = database(context).refresh(dataset, dry_run=dry_run)
    printing.print_refreshed(done, dry_run=dry_run, as_json=as_json)
    failed = "\n".join([f"{len(done.failures):,} series could not be refreshed.", *done.failures])
    if exit_on_alert and done.alerts:  # it is new only once, so no failure may hide it
        if done.failures:
            tell(failed, "Error")
        raise typer.Exit(_ALERT_STATUS)
    if done.failures:
        raise SpatialdbError(failed)


@commands.command()
def show(context: typer.Context, run: Runs, as_json: Json = False) -> None:
    """Describe a run, and give the SQL that returns its results.

    Example: spatialdb show 3
    """
    found = database(context).show(run)
    if as_json:
        printing.print_json([dataclasses.asdict(each) for each in found])
        return
    for number, each in enumerate(found):
        if number:
            print()
        printing.print_run(each)


@commands.command()
def sql(
    context: typer.Context,
    query: Annotated[str, typer.Argument(metavar="QUERY", help="SQL, or - to read it from standard input.")],
    format: AsFormat = "table",
) -> None:
    """Run SQL on the database.

    Example: spatialdb sql "select year, bandwidth, peak from sdb.surfaces order by year"
    """
    printing.print_table(database(context).sql(sys.stdin.read() if query == "-" else query), format)


@commands.command()
def plot(
    context: typer.Context,
    run: Runs,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A .png, .pdf, .svg or .jpg file to write.")],
    change: Annotated[
        bool, typer.Option("--change", help="Draw the change from the earliest period to the latest.")
    ] = False,
    level: Level = None,
    min_count: Annotated[
        float | None, typer.Option(metavar="N", help="For point-density: the count below which no date is shown.")
    ] = None,
) -> None:
    """Draw runs side by side, or their change.

    Example: spatialdb plot moose years.png
    """
    database(context).plot(run, file, change=change, level=level, min_count=min_count)
    printing.say(f"Wrote {file}.")


@commands.command()
def export(
    context: typer.Context,
    run: Runs,
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A .tif, .gpkg, .geojson, .parquet or .csv file to write.")
    ],
    view: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which of the run's views; `show` lists them.")
    ] = None,
    level: Level = None,
) -> None:
    """Write results to a file, in the format that its ending names.

    Example: spatialdb export 3 density.tif
    """
    database(context).export(run, file, view=view, level=level)
    printing.say(f"Wrote {file}.")
