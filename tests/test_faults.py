"""Whatever goes wrong, the database has the old state or the whole new one, and the next command works."""

import itertools
import json
import os
import re
import resource
import signal
import subprocess
import time
from pathlib import Path

import cluster
import pytest
from doomed import run_until
from driving import command, load_years, rows, run, value
from shapes import clustered

import spatialdb
from spatialdb import SpatialdbError
from spatialdb.analyses import ANALYSES
from spatialdb.analyses.kde.compute import KdeComputation
from spatialdb.formats.tables import write_table
from spatialdb.store import migrate, schema, shipped

YEARS = {2019: clustered(200, 1), 2020: clustered(300, 2)}


def survives_each_step(target, arguments, state, new, stride=1):
    """Kill the command one step later each time, by kill -9 and Ctrl-C in turn, until it gets through."""
    old = state()
    for step, number in zip(itertools.count(1, stride), itertools.cycle([signal.SIGKILL, signal.SIGINT])):
        code, said = run_until(step, number, ["--db", target, *arguments])
        assert (code in (0, -signal.SIGKILL, 130), "Traceback" in said) == (True, False), said
        if (now := state()) != old or code == 0:
            assert now == new
            assert step > 1
            return


@pytest.mark.parametrize("flags", [["--replace"], []], ids=["replace", "append"])
def test_a_load_that_is_killed(db, target, flags):
    db.load("p", {"lon": [1.0], "lat": [1.0], "n": [1]})
    Path("new.csv").write_text("lon,lat,n\n2,2,x\n3,3,y\n")
    counts = (
        "select count(*), min(n_points), count(*) filter (where st_intersects(geom, st_makeenvelope(0, 0, 9, "
        "9{}))) as hit from sdb_points.p, sdb.datasets"
    )
    query = counts.format(", 4326" if target.startswith("postgresql") else "")
    survives_each_step(target, ["load", "p", "new.csv", *flags], lambda: rows(db, query), [(2 if flags else 3,) * 3], 2)


def test_an_analysis_that_is_killed(db, target):
    load_years(db, "p", YEARS)
    query = (
        "select count(distinct run_id), (select count(*) from sdb.runs) as runs, round(sum(intensity) / 400) as "
        "total from sdb.density_cells"
    )
    survives_each_step(
        target, ["kde", "p", "--bandwidth", "80", "--resolution", "50"], lambda: rows(db, query), [(2, 2, 500)]
    )


@pytest.mark.parametrize("start", [None, "0001"])
def test_a_migration_that_is_killed(blank_target, start):
    with spatialdb.connect(blank_target) as db:
        backend, report = db._store.backend, db._report
        if start:
            with backend.connect(write=True, report=report) as connection:
                migrate.upgrade(connection, backend, ANALYSES, start)
                connection.commit()

        def state():
            with backend.connect(write=False, report=report) as connection:
                tables = connection.exec_driver_sql(
                    "select count(*) from pg_catalog.pg_tables where schemaname = 'sdb_store' "
                    "and tablename not in ('jobs', 'edits')"
                )
                return tables.scalar(), migrate.revision(connection, backend)

        tables = {table.name for table in (*ANALYSES.result_tables.values(), *schema.metadata.tables.values())}
        new = (len(tables) + 1, shipped.REVISIONS[-1])
        survives_each_step(blank_target, ["db", "upgrade"], state, new, 7 if blank_target.endswith("duckdb") else 13)
        assert db.kde(load_years(db, "p", YEARS).dataset)[0].version == 1


def test_a_kill_in_the_middle_of_a_bulk_write(db, target):
    load_years(db, "p", YEARS)
    arguments = ["kde", "p", "--bandwidth", "80", "--resolution", "0.6"]
    for number in (signal.SIGKILL, signal.SIGINT):
        code, said = run_until(12, number, ["--db", target, *arguments], batches_too=True)
        assert code in (-signal.SIGKILL, 130), said
        assert not re.search("Traceback|psycopg", said), said
        assert value(db, "select (select count(*) from sdb_store.density_tiles) + count(*) from sdb.runs") == 0


def test_ctrl_c_stops_a_long_computation_at_once(duck, duckdb_target, tmp_path):
    load_years(duck, "p", {2019: clustered(20_000)})
    duck.ripley("p", where="point_id < 50", simulations=1)
    (scratch := tmp_path / "scratch").mkdir()
    arguments = command(duckdb_target, "ripley", "p", "--simulations", 99_999)
    with subprocess.Popen(
        arguments, stderr=subprocess.PIPE, text=True, env=os.environ | {"TMPDIR": str(scratch)}
    ) as process:
        assert "convex hull" in process.stderr.readline()
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
        assert "Interrupted" in process.stderr.read()
    assert (len(duck.runs()), list(scratch.iterdir())) == (1, [])


def test_commands_at_once_on_a_new_database_all_finish_with_distinct_versions(blank_target):
    def together(*commands):
        processes = [
            subprocess.Popen(command(blank_target, *each), stdout=subprocess.PIPE, text=True) for each in commands
        ]
        outputs = [process.communicate(timeout=300)[0] for process in processes]
        assert [process.returncode for process in processes] == [0] * len(commands)
        return outputs

    for seed in (1, 2):
        write_table(Path(f"{seed}.csv"), [spatialdb.simulate("uniform", points=100, seed=seed)])
    together(*(("load", "p", f"{seed}.csv") for seed in (1, 2, 1)))
    outputs = together(*[("kde", "p", "--json")] * 3)
    assert sorted((run["version"], run["n_points"]) for (run,) in map(json.loads, outputs)) == [
        (1, 200),
        (2, 200),
        (3, 200),
    ]
    assert value(spatialdb.connect(blank_target), "select count(distinct point_id) from sdb_points.p") == 200


def test_a_duckdb_file_that_cannot_grow(duck, duckdb_target):
    load_years(duck, "p", YEARS)
    write_table(Path("many.csv"), [spatialdb.simulate("normal", points=300_000)])
    room = Path(duckdb_target).stat().st_size + 600_000

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    for arguments in (["load", "p", "many.csv"], ["kde", "p", "--resolution", "0.7"]):
        assert "too large" in run(duckdb_target, *arguments, succeeds=False, preexec_fn=limit).stderr
        assert rows(duck, "select count(*), (select count(*) from sdb.runs) as runs from sdb_points.p") == [(500, 0)]
    assert len(duck.kde("p")) == 2


@pytest.fixture
def own_server():
    if (programs := cluster.binaries()) is None:
        pytest.skip("this stops a server, so it needs PostGIS installed here")
    with cluster.throwaway(programs) as server:
        yield server


def test_a_server_that_goes_away_loses_no_work(own_server, monkeypatch):
    db, compute = spatialdb.connect(own_server.url), KdeComputation.compute
    load_years(db, "p", YEARS)
    with monkeypatch.context() as patch, pytest.raises(SpatialdbError, match=r"(?s)No connection to.*db recover"):
        patch.setattr(KdeComputation, "compute", lambda self, study: (compute(self, study), own_server.crash())[0])
        db.kde("p")
    own_server.start()
    insert = db._store.backend.fill_new
    with monkeypatch.context() as patch, pytest.raises(SpatialdbError, match="No connection to"):
        patch.setattr(db._store.backend, "fill_new", lambda *arguments: (insert(*arguments), own_server.crash()))
        load_years(db, "p", {2021: clustered(9)})
    own_server.start()
    assert [run.n_points for run in db.recover()] == [200, 300]
    assert value(db, "select count(*) from sdb_points.p") == 500


@pytest.mark.may_skip
def test_a_postgresql_disk_that_fills_up(own_server):
    small = own_server.folder / "small"
    small.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=3m,mode=700,uid=postgres", "tmpfs", small], capture_output=True
    ).returncode:
        pytest.skip("a small disk can be mounted only by root")
    try:
        db = spatialdb.connect(own_server.url)
        db.sql("create extension postgis")
        db.sql(f"create tablespace small location '{small}'")
        db.sql("alter database postgres set default_tablespace = small")
        load_years(db, "p", YEARS)
        with pytest.raises(SpatialdbError, match="No space left"):
            load_years(db, "p", {2021: clustered(100_000)})
        with pytest.raises(SpatialdbError, match=r"(?s)No space left.*db recover"):
            db.kde("p", resolution=1)
        assert rows(db, "select count(*), (select count(*) from sdb.runs) as runs from sdb_points.p") == [(500, 0)]
        subprocess.run(["mount", "-o", "remount,size=200m", small], check=True)
        assert len(db.recover()) == 2
    finally:
        own_server.crash()
        subprocess.run(["umount", "--lazy", small], check=True)
