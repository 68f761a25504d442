"""The first commands: a report on one's own points, a tour on simulated ones, and compiling ahead."""

import shlex
import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from spatialdb._errors import SpatialdbError
from spatialdb.cli.context import Dataset, database
from spatialdb.cli.printing import say
from spatialdb.cli.terminal import TerminalReporter

commands = typer.Typer()

_TOUR = {
    "Simulate two years of sightings. In 2024 a cluster in the south-west is gone, and one in the north-east is new.": [
        "simulate change {0}/sightings.csv --points 20000 --layers {0}/town",
        "load sightings {0}/sightings.csv --replace",
        "layer add town {0}/town/region.gpkg --replace",
    ],
    "Kernel density: estimate each year, and ask what changed.": [
        "kde sightings --region town --bandwidth 400m",
        "compare kde sightings 2023 2024 --plot {0}/change.png",
    ],
    "The results are tables, so SQL can ask too.": [
        'sql "select lon, lat, difference, z from sdb.density_change where year_from = 2023 and year_to = 2024 '
        'and level = 0 and is_significant order by z desc limit 3"'
    ],
    "Hot spots, at several scales.": ["hotspots sightings --region town --levels 1-4"],
    "Point density: how many sightings are near each one, and are they early or late?": [
        "point-density sightings --radius 500m",
        "plot sightings {0}/tendency.png",
    ],
    "Ripley's K: at which distances do the sightings cluster?": [
        "ripley sightings --region town --rmax 2km --simulations 39"
    ],
    "The nugget-sill ratio: which cell size suits them?": ["scale sightings --region town --repeats 3"],
    "A Cox model. These simulated moose are seen mostly near roads, and the covariate's true effect is 0.82.": [
        "simulate cox {0}/moose.csv --points 1000 --layers {0}/county",
        "load moose {0}/moose.csv --replace",
        "layer add county {0}/county/region.gpkg --replace",
        "layer add roads {0}/county/roads.gpkg --replace",
        "layer add covariate {0}/county/covariate.tif --replace",
        "lgcp moose --region county --covariate covariate --access roads --mesh-edge 8km",
    ],
    "A report on simulated points with the vices of real ones. In the last year, a place in the north-east doubles.": [
        "simulate realistic {0}/reports.csv --points 40000",
        "load simulated_reports {0}/reports.csv --replace",
        "report simulated_reports {0}/report.html",
    ],
}


@commands.command()
def report(
    context: typer.Context,
    dataset: Dataset,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An .html file to write.")],
    region: Annotated[str | None, typer.Option(metavar="LAYER", help="The study area.")] = None,
    where: Annotated[
        str | None, typer.Option(metavar="EXPR", help="One SQL condition on the dataset's columns.")
    ] = None,
) -> None:
    """Write one page on where the points are and what changed, for anyone with a browser.

    Example: spatialdb report moose moose.html
    """
    from spatialdb.cli.compiling import helping_a_first_report

    with helping_a_first_report():
        database(context).report(dataset, file, region=region, where=where)
    say(f"Wrote {file}.")


@commands.command("compile")
def compile_kernels() -> None:
    """Compile the kernels now, on all cores, so that no first analysis has to wait for them.

    Example: spatialdb compile
    """
    from spatialdb.cli.compiling import compile_all

    say(f"The kernels are compiled, and kept in {compile_all(TerminalReporter())}.")


@commands.command()
def demo(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="For its database and figures.")] = Path(
        "spatialdb-demo"
    ),
) -> None:
    """Tour the methods on simulated points, in a database of its own.

    Example: spatialdb demo
    """
    root = context.find_root()
    if root.params["db"]:
        raise SpatialdbError("The demo keeps its own database in its folder. Leave --db out.")
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / "demo.duckdb"
    for number, (story, lines) in enumerate(_TOUR.items(), 1):
        say(f"\n{number}. {story}")
        for line in (line.format(shlex.quote(str(folder))) for line in lines):
            print(f"\n$ spatialdb {line}", flush=True)
            root.command.main(["--db", str(target), *shlex.split(line)], standalone_mode=False)
            sys.stdout.flush()
    program = "spatialdb" if shutil.which("spatialdb") else shlex.quote(sys.argv[0])  # `make demo` activates nothing
    say(f"\nOpen {folder / 'report.html'}. To browse all the results on a map, run this and open http://127.0.0.1:8000")
    print(f"\n  {program} --db {shlex.quote(str(target))} serve")
