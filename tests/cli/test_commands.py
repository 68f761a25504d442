import io
import json
import os
import pty
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import shapely
import typer
from driving import command, load_xy, load_years, run
from released.record import commands
from shapes import clustered

import spatialdb
from spatialdb.cli.app import app
from spatialdb.simulation.patterns import NEW_CLUSTER
from spatialdb.simulation.points import PLACE, SIDE


def test_the_main_job_finds_the_planted_change(blank_target):
    Path("area.geojson").write_text(shapely.to_geojson(shapely.box(9.83, 59.92, 10.17, 60.08)))
    run(None, "simulate", "change", "points.csv")
    assert "10,000 points" in run(blank_target, "load", "p", "-", input=Path("points.csv").read_text()).stdout
    run(blank_target, "layer", "add", "area", "area.geojson")
    done = run(None, "kde", "p", "--region", "area", "--where", "year >= 2015", "--json", "--db", blank_target)
    assert [(each["year"], each["version"]) for each in json.loads(done.stdout)] == [(2023, 1), (2024, 1)]
    assert "outside area" in done.stderr
    assert "in 2024" in run(blank_target, "compare", "kde", "p", 2023, 2024).stdout
    query = (
        "select lon, lat from sdb.density_change where year_from = 2023 and year_to = 2024 order by difference "
        "desc limit 1"
    )
    (top,) = json.loads(
        run(None, "sql", query, "--format", "json", env=os.environ | {"SPATIALDB_URL": blank_target}).stdout
    )
    lon, lat = PLACE.lonlat(*(NEW_CLUSTER * SIDE)[:, None])
    assert (top["lon"], top["lat"]) == pytest.approx((lon.item(), lat.item()), abs=0.006)


def test_a_plain_query_on_a_file_starts_without_the_store_unless_the_file_needs_it(duck, duckdb_target):
    listing_imports = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    done = run(duckdb_target, "sql", "select st_x(st_point(7, 1)), count(*) from sdb.runs", env=listing_imports)
    assert (done.stdout.split()[-2:], "duckdb" in done.stderr, "sqlalchemy" in done.stderr) == (["7", "0"], True, False)
    duck.sql("update sdb_store.alembic_version set version_num = '9999'")
    assert "newer release" in run(duckdb_target, "sql", "select 1", succeeds=False).stderr


def call(capsys, target, *arguments):
    """In this process, which saves the start-up."""
    typer.main.get_command(app).main(["--db", target, *map(str, arguments)], standalone_mode=False)
    return capsys.readouterr().out


def test_listing_showing_and_dropping(duck, duckdb_target, capsys, monkeypatch):
    load_xy(duck, "p", clustered(20))
    duck.add_layer("area", shapely.box(0, 0, 9, 9), crs="none")
    assert "2km" in call(capsys, duckdb_target, "kde", "p", "--bandwidth", "2km", "--no-edge-correction")
    call(capsys, duckdb_target, "kde", "p")
    assert "superseded" in call(capsys, duckdb_target, "runs")
    assert "sdb_history.density_cells where run_id = 1" in call(capsys, duckdb_target, "show", 1)
    assert json.loads(call(capsys, duckdb_target, "show", 1, "--json"))[0]["parameters"]["edge_correction"] is False
    assert "loaded" in call(capsys, duckdb_target, "datasets")
    assert "polygons" in call(capsys, duckdb_target, "layers")
    assert json.loads(call(capsys, duckdb_target, "db", "info", "--json"))["runs"] == 2
    for arguments, question in ((("drop", "dataset", "p"), "and its 2 runs?"), (("db", "prune"), "1 old version?")):
        monkeypatch.setattr(sys, "stdin", io.StringIO(""))
        with pytest.raises(spatialdb.SpatialdbError, match="--yes"):
            call(capsys, duckdb_target, *arguments)
        assert question in capsys.readouterr().err
    monkeypatch.setattr(sys, "stdin", io.StringIO("y\n"))
    assert "Removed 1" in call(capsys, duckdb_target, "db", "prune")
    load_xy(duck, "p", clustered(5, 1))
    assert "stale" in call(capsys, duckdb_target, "runs")
    assert json.loads(call(capsys, duckdb_target, "rerun", 2, "--json"))[0]["n_points"] == 25
    call(capsys, duckdb_target, "drop", "dataset", "p", "--yes")
    assert duck.runs() == []


def test_sql_prints_the_same_on_both_databases_and_text_stays_text(target, capsys):
    query = (
        "select sum(n) as n, -1.5 as d, 'NaN'::float8 as nan, '=1+1' as f, '[red]a,' || chr(27) || '[2J' as "
        "t, null as z, "
        "date '2019-06-01' as day, timestamp '2019-06-01 08:30:00' as at, st_point(1, 2) as g, '{\"a\": "
        "1}'::json as j, 1 as n "
        "from (values (1::bigint), (2)) as v (n)"
    )
    assert json.loads(call(capsys, target, "sql", query, "--format", "json")) == [
        {"n": 3, "d": -1.5, "nan": None, "f": "=1+1", "t": "[red]a,\x1b[2J", "z": None, "day": "2019-06-01",
         "at": "2019-06-01T08:30:00", "g": "POINT (1 2)", "j": {"a": 1}, "n_2": 1}
    ]  # fmt: skip
    assert call(capsys, target, "sql", query, "--format", "csv").splitlines() == [
        "n,d,nan,f,t,z,day,at,g,j,n",
        '3,-1.5,nan,\'=1+1,"[red]a,\x1b[2J",,2019-06-01,2019-06-01 08:30:00,POINT (1 2),"{""a"": 1}",1',
    ]
    assert "[red]a,\\x1b[2J" in call(capsys, target, "sql", query)
    assert call(capsys, target, "sql", "select 1 as a where false", "--format", "json") == "[]\n"


def test_a_mistake_is_one_message_on_standard_error(duckdb_target):
    done = run(duckdb_target, "kde", "nosuch", succeeds=False)
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)
    assert "nosuch" in done.stderr


def test_many_periods_get_a_table_and_one_paragraph(duck, duckdb_target, capsys):
    load_years(duck, "p", {year: clustered(20, year) for year in range(2010, 2017)})
    shown = call(capsys, duckdb_target, "ripley", "p", "--simulations", 39)
    assert ("2010" in shown, "In 2010" in shown, "In 2016" in shown) == (True, False, True)


def test_help_imports_no_numerical_library():
    arguments = [sys.executable, "-X", "importtime", "-m", "spatialdb", "kde", "--help"]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "numba", "pyarrow", "duckdb", "sqlalchemy", "shapely", "matplotlib"}


def test_kernels_are_compiled_once_and_a_terminal_gets_progress_bars(duck, duckdb_target):
    load_xy(duck, "p", clustered(20))
    duck.kde("p")
    ours, theirs = pty.openpty()
    terminal = {"stderr": theirs, "env": os.environ | {"TERM": "xterm"}}
    with subprocess.Popen(command(duckdb_target, "kde", "p"), **terminal) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # how a terminal ends
            while more := os.read(ours, 1 << 16):
                shown += more
    assert process.returncode == 0
    assert b"Density all" in shown
    assert b"Compiling" not in shown


def test_the_demo_runs_and_draws():
    assert run(None, "demo", "my tour").stdout.endswith("--db 'my tour/demo.duckdb' serve\n")
    analyses = {each.analysis for each in spatialdb.connect("my tour/demo.duckdb").runs()}
    assert analyses >= {"kde", "point-density", "ripley", "scale", "lgcp"}
    assert "The pattern has changed" in Path("my tour/report.html").read_text()
    assert Path("my tour/change.png").stat().st_size > 20_000


def test_help_names_no_python_type(capsys):
    for name in ["", "layer", "db", *commands()]:
        typer.main.get_command(app).main([*name.split(), "--help"], standalone_mode=False)
        shown = capsys.readouterr().out
        assert "--help" in shown
        assert re.findall(r"<\w[^>]*>", shown) == [], name
