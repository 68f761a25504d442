"""A tour of the product on simulated points."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from spatialdb._errors import SpatialdbError
from spatialdb.cli.printing import say

commands = typer.Typer()

_TOUR = [
    (
        "Simulate two years of sightings. In 2024 a cluster in the south-west is gone, and one in the "
        "north-east is new.",
        ["simulate change {folder}/sightings.csv --points 20000", "load sightings {folder}/sightings.csv --replace"],
    ),
    ("Estimate the density of each year.", ["kde sightings --bandwidth 400m", "plot sightings {folder}/density.png"]),
    ("Ask what changed.", ["compare kde sightings 2023 2024 --plot {folder}/change.png"]),
    (
        "The results are tables, so SQL can ask too.",
        [
            'sql "select lon, lat, difference, z from sdb.density_change where year_from = 2023 and year_to = 2024 '
            'and level = 0 order by difference desc limit 3"'
        ],
    ),
]


@commands.command()
def demo(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="For its database and figures.")] = Path(
        "spatialdb-demo"
    ),
) -> None:
    """Tour the product on simulated points, in a database of its own.

    Example: spatialdb demo
    """
    root = context.find_root()
    if root.params["db"]:
        raise SpatialdbError("The demo keeps its own database in its folder. Leave --db out.")
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / "demo.duckdb"
    for number, (story, lines) in enumerate(_TOUR, 1):
        say(f"\n{number}. {story}")
        for line in (line.format(folder=shlex.quote(str(folder))) for line in lines):
            print(f"\n$ spatialdb {line}", flush=True)
            root.command.main(["--db", str(target), *shlex.split(line)], standalone_mode=False)
            sys.stdout.flush()
    say(f"\nThe figures are in {folder}. To go on from here: spatialdb --db {shlex.quote(str(target))} runs")
