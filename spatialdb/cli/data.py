"""Commands that bring data in, list it and remove it."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from spatialdb import api, formats, geo
from spatialdb._errors import counted
from spatialdb.cli.context import AsFormat, Dataset, Yes, confirm, database
from spatialdb.cli.printing import print_loaded, print_table, say

commands, layer_commands = typer.Typer(), typer.Typer(help="Store polygons, lines and rasters.", no_args_is_help=True)


def _option(metavar: str, help: str, panel: str | None = None) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel=panel)


X = Annotated[str | None, _option("COLUMN", "Longitude or easting; or alone, a column with both coordinates.")]
Y = Annotated[str | None, _option("COLUMN", "Latitude or northing.")]
Time = Annotated[str | None, _option("COLUMN", "The date or time of each point; none for undated points.")]
Weight = Annotated[str | None, _option("COLUMN", "How much each point counts. Never guessed.")]
Id = Annotated[str | None, typer.Option("--id", metavar="COLUMN", help="Identifies a row from one load to the next.")]
Crs = Annotated[
    str | None, typer.Option("--crs", metavar="CRS", help="Such as EPSG:32632, or none for a plain plane in metres.")
]
Replace = Annotated[bool, typer.Option("--replace", help="Replace what has this name. Stored runs stay.")]
Timezone = Annotated[
    str | None, _option("NAME", "Turn times in UTC or with an offset into this zone's, like America/Chicago.")
]
_UNCLEAR = "When a file is unclear"
Encoding = Annotated[str | None, _option("NAME", "Such as cp1251 or shift_jis.", _UNCLEAR)]


@commands.command()
def load(
    context: typer.Context,
    dataset: Dataset,
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Tables or spatial files; - for standard input.")
    ],
    x: X = None,
    y: Y = None,
    time: Time = None,
    weight: Weight = None,
    id: Id = None,
    crs: Crs = None,
    timezone: Timezone = None,
    replace: Replace = False,
    keep_absences: Annotated[
        bool, typer.Option("--keep-absences", help="Also load rows whose occurrenceStatus is absent.")
    ] = False,
    rejects: Annotated[Path | None, _option("FILE", "Write the rows that were left out here, as CSV.")] = None,
    date_format: Annotated[
        str | None, _option("FORMAT", "dmy, mdy, ymd, unix, unix-ms, or like %d/%m/%Y.", _UNCLEAR)
    ] = None,
    encoding: Encoding = None,
    delimiter: Annotated[str | None, _option("CHAR", "One character, tab or space.", _UNCLEAR)] = None,
    decimal: Annotated[str | None, _option("CHAR", "The decimal mark: . or ,", _UNCLEAR)] = None,
    sheet: Annotated[str | None, _option("NAME", "The sheet of a workbook.", _UNCLEAR)] = None,
    layer: Annotated[
        str | None, _option("NAME", "The layer of a GeoPackage, or the files in an archive, like *.csv.", _UNCLEAR)
    ] = None,
) -> None:
    """Append points from CSV, Parquet, GeoJSON, GeoPackage, Shapefile and more.

    Example: spatialdb load moose moose_gbif.tsv.gz
    """
    loaded = database(context).load(
        dataset, *files, x=x, y=y, time=time, weight=weight, id=id, crs=crs, replace=replace, rejects=rejects,
        date_format=date_format, encoding=encoding, delimiter=delimiter, decimal=decimal, sheet=sheet, layer=layer,
        keep_absences=keep_absences, timezone=timezone,
    )  # fmt: skip
    print_loaded(loaded, "Loaded")


@commands.command()
def link(
    context: typer.Context,
    dataset: Dataset,
    sql: Annotated[str, typer.Option("--sql", metavar="SELECT", help="A query over your own tables.")],
    x: X = None,
    y: Y = None,
    time: Time = None,
    weight: Weight = None,
    id: Id = None,
    crs: Crs = None,
    timezone: Timezone = None,
    replace: Replace = False,
) -> None:
    """Make a dataset of points that are in the database already, without a copy.

    Example: spatialdb link thefts --sql "select * from police.reports where offence = 'theft'"
    """
    db = database(context)
    linked = db.link(
        dataset, sql, x=x, y=y, time=time, weight=weight, id=id, crs=crs, replace=replace, timezone=timezone
    )
    print_loaded(linked, "Linked")


@layer_commands.command("add")
def add_layer(
    context: typer.Context,
    name: Annotated[str, typer.Argument(metavar="NAME", help="The layer's name.")],
    file: Annotated[str, typer.Argument(metavar="FILE", help="GeoJSON, GeoPackage, Shapefile, GeoParquet or GeoTIFF.")],
    crs: Crs = None,
    replace: Replace = False,
    layer: Annotated[
        str | None, _option("NAME", "The layer of a GeoPackage, the file in an archive, or a raster's band.")
    ] = None,
    where: Annotated[
        str | None, _option("EXPR", "Keep the features that meet this, such as \"name = 'Oslo'\".")
    ] = None,
    encoding: Encoding = None,
) -> None:
    """Store polygons, lines or a raster.

    Example: spatialdb layer add hedmark hedmark.geojson
    """
    db = database(context)
    db.add_layer(name, file, crs=crs, replace=replace, layer=layer, where=where, encoding=encoding)
    stored = next(row for row in db.layers().to_pylist() if row["layer"].lower() == name.lower())
    size = counted(stored["size"], "cell" if stored["kind"] == "raster" else "feature")
    say(f"Added the layer {stored['layer']}: {stored['kind']}, {size} (CRS {geo.crs.label(stored['crs'])}).")


@commands.command()
def datasets(context: typer.Context, format: AsFormat = "table") -> None:
    """List the datasets.

    Example: spatialdb datasets
    """
    print_table(database(context).datasets(), format)


@commands.command()
def layers(context: typer.Context, format: AsFormat = "table") -> None:
    """List the layers.

    Example: spatialdb layers
    """
    print_table(database(context).layers(), format)


@commands.command()
def drop(
    context: typer.Context,
    kind: Annotated[Literal["dataset", "layer", "run"], typer.Argument(metavar="dataset|layer|run")],
    name: Annotated[str, typer.Argument(metavar="NAME", help="Its name, or runs as 3, 3,5 or 3-6.")],
    yes: Yes = False,
) -> None:
    """Remove a dataset with its runs, a layer, or runs.

    Example: spatialdb drop dataset moose
    """
    db = database(context)
    if kind == "run":
        what = "run " + ", ".join(str(run.run_id) for run in db.show(name))
    elif kind == "dataset":
        what = f"the dataset {name} and its {counted(len(db.runs(name)), 'run')}"
    else:
        what = f"the layer {name}"
    confirm(f"Drop {what}?", yes)
    db.drop(kind, name)
    say(f"Dropped {what}.")


@commands.command()
def simulate(
    pattern: Annotated[
        str,
        typer.Argument(metavar="PATTERN", help="change, city, clustered, cox, normal, realistic, uniform or world."),
    ],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A .csv or .parquet file to write.")],
    points: Annotated[int, _option("N", "How many points.")] = 10_000,
    seed: Annotated[int, _option("N", "Equal seeds give equal points.")] = 0,
    sigma: Annotated[float | None, _option("METRES", "For normal: the standard deviation. Default: 150.")] = None,
    centres: Annotated[int | None, _option("N", "For normal: how many centres. Default: 1.")] = None,
    zeta: Annotated[float | None, _option("Z", "For cox: how fast effort falls with distance. Default: 8.")] = None,
    layers: Annotated[
        Path | None, _option("FOLDER", "Write its region here, and for cox its roads and covariate.")
    ] = None,
) -> None:
    """Write a simulated point pattern, to try things on.

    Example: spatialdb simulate change points.csv
    """
    table = api.simulate(pattern, points=points, seed=seed, sigma=sigma, centres=centres, zeta=zeta, layers=layers)
    formats.tables.write_table(file, [table])
    say(f"Wrote {counted(table.num_rows, 'simulated point')} to {file}.")
