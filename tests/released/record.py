"""Records what a release promises: its public surface, and a database of its format. Run it before each release."""

import dataclasses
import inspect
import json
import lzma
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import rasterio
import typer

import spatialdb
from spatialdb._report import Reporter
from spatialdb.analyses import ANALYSES
from spatialdb.cli.app import app
from spatialdb.server.app import BaseMap, create_app
from spatialdb.store import shipped
from spatialdb.store.database import Store
from spatialdb.store.targets import backend_for

HERE = Path(__file__).parent


def commands(group=None, prefix=""):
    found = {}
    for name, command in (group or typer.main.get_command(app)).commands.items():
        found |= commands(command, f"{name} ") if hasattr(command, "commands") else {prefix + name: command}
    return found


def routes():
    return create_app(Store(backend_for("unused.duckdb"), Reporter(), ANALYSES), None, BaseMap()).openapi()["paths"]


def surface(postgis):
    """A line for each thing that a program can rely on. Where order matters, the line has the position."""
    for name, command in {"": typer.main.get_command(app), **commands()}.items():
        yield f"command spatialdb {name}".rstrip()
        for place, parameter in enumerate(command.params):
            flags = [flag for flag in (*parameter.opts, *parameter.secondary_opts) if flag.startswith("-")]
            for flag in flags or [f"argument {place + 1}"]:
                yield f"command spatialdb {name} {flag}".replace("  ", " ")
    members = {name: getattr(spatialdb, name) for name in spatialdb.__all__}
    members |= {f"Database.{name}": each for name, each in vars(spatialdb.Database).items() if name[0] != "_"}
    for name, member in members.items():
        yield f"python {name}"
        if dataclasses.is_dataclass(member):
            yield from (f"python {name}.{field.name}" for field in dataclasses.fields(member))
        elif inspect.isfunction(member):
            for place, each in enumerate(inspect.signature(member).parameters.values()):
                yield f"python {name}({each.name}{'=' if each.kind == each.KEYWORD_ONLY else f' at {place}'})"
    for path, methods in routes().items():
        yield f"route {path}"
        yield from (
            f"route {path}?{each['name']}" for each in methods["get"].get("parameters", ()) if each["in"] == "query"
        )
    found = postgis.sql(
        "select concat_ws(' ', 'view', table_schema || '.' || table_name, ordinal_position, column_name, udt_name) "
        "from information_schema.columns where table_schema in ('sdb', 'sdb_history') union all "
        "select 'function ' || oid::regprocedure || ' ' || array_to_string(proargnames, ',') from pg_proc "
        "where pronamespace = 'sdb'::regnamespace"
    )
    yield from found[0].to_pylist()


def contents(db):
    """For each column of each public table and view, its count of values and their sum, or their total length."""
    tables = db.sql(
        "select table_schema || '.' || table_name from information_schema.tables "
        "where table_schema in ('sdb', 'sdb_history', 'sdb_points') order by 1"
    )
    found = {}
    for name in tables[0].to_pylist():
        table = db.sql(f"select * from {name}")
        for column, values in zip(table.column_names, table.columns, strict=True):
            if pa.types.is_floating(values.type) or pa.types.is_integer(values.type):
                total = pc.sum(pc.abs(values)).as_py() or 0
            else:
                total = sum(len(value if isinstance(value, bytes) else str(value)) for value in values.to_pylist())
            found[f"{name}.{column}"] = [len(values) - values.null_count, total]
    return found


def _fill(target):
    import tour

    tour.fill(target, points=400, coarseness=2)
    with spatialdb.connect(target) as db, tempfile.TemporaryDirectory() as folder:
        spatialdb.simulate("cox", points=10, layers=folder)
        with rasterio.open(Path(folder, "covariate.tif")) as whole:
            profile = whole.profile | {"width": 8, "height": 8, "driver": "GTiff"}
            with rasterio.open(Path(folder, "corner.tif"), "w", **profile) as corner:
                corner.write(whole.read(window=((0, 8), (0, 8))))
        db.add_layer("raster", Path(folder, "corner.tif"))
        db.link("recent", "select x, y, observed_at from sdb_points.sightings where year = 2024", crs=4326)
        db.kde("recent", by="all", bandwidth=2000)
        if str(target).startswith("postgresql"):
            db.sql("select sdb.submit('trend', 'recent')")
        return contents(db)


def main():
    sys.path.insert(0, str(HERE.parent))
    import cluster

    listing, stem = HERE / "surface.txt", HERE / shipped.REVISIONS[-1]
    with cluster.throwaway(programs := cluster.binaries()) as server, tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "released.duckdb")
        found = {"duckdb": _fill(path), "postgis": _fill(server.url)}
        known = set(listing.read_text().splitlines()) if listing.exists() else set()
        listing.write_text("".join(f"{line}\n" for line in sorted(known | set(surface(spatialdb.connect(server.url))))))
        if stem.exists():
            return
        dump = subprocess.check_output([programs / "pg_dump", "--inserts", "--no-owner", server.url])
        stem.mkdir()
        (stem / "postgis.sql.xz").write_bytes(lzma.compress(re.sub(rb"(?m)^\\.*\n", b"", dump)))  # less psql's commands
        (stem / "duckdb.xz").write_bytes(lzma.compress(path.read_bytes()))
        (stem / "contents.json.xz").write_bytes(lzma.compress(json.dumps(found).encode()))


if __name__ == "__main__":
    main()
