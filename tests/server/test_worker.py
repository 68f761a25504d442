"""Real workers, on a real PostGIS."""

import json
import os
import signal
import subprocess
from contextlib import ExitStack
from pathlib import Path

import cluster
import psycopg
import pytest
from driving import eventually, load_years, rows, run, running, value
from shapes import clustered

import spatialdb
from spatialdb import SpatialdbError
from spatialdb.store.postgis import jobs

ENDLESS = {"simulations": 100_000, "steps": 10, "by": "all"}


@pytest.fixture
def pg(postgis_target):
    db = spatialdb.connect(postgis_target)
    load_years(db, "p", {2019: clustered(2000), 2020: clustered(2000, 1)})
    return db


def submit(db, analysis="kde", dataset="p", **parameters):
    text = json.dumps(parameters).replace("'", "''")
    return value(db, f"select sdb.submit('{analysis}', '{dataset}', '{text}')")


def job(db, job_id=1):
    return db.sql(f"select * from sdb.jobs where job_id = {job_id}").to_pylist()[0]


def when(db, job_id=1, **expected):
    return eventually(lambda: (row := job(db, job_id)).items() >= expected.items() and row)


def hold_storing(url):
    """A connection that makes every job wait at the point of storing, until it is closed."""
    blocker = psycopg.connect(url)
    blocker.execute("lock table sdb_store.surfaces in exclusive mode")
    return blocker


def test_a_job_stores_what_the_command_would(pg, postgis_target):
    submit(pg, bandwidth="50m", where="year >= 2020", **{"edge-correction": False})
    submit(pg, "point_density", radius=30, year=[2019, 2031], by="year")
    assert job(pg)["status"] == "queued"
    run(postgis_target, "worker", "--drain")
    first, second = job(pg), job(pg, 2)
    assert (first["status"], first["progress"], first["error"], first["attempts"]) == ("done", 1, None, 1)
    (queued,), (direct,) = (
        pg.show(first["run_ids"]),
        pg.kde("p", bandwidth=50, where="year >= 2020", edge_correction=False),
    )
    assert (queued.parameters, queued.summary) == (direct.parameters, direct.summary)
    assert "Warning: Skipped 2031: no points." in second["notes"]


def test_a_bad_job_fails_with_its_reason_and_borrows_no_rights(pg, postgis_target):
    pg.sql("create table secrets as select 'hunter2' as word")
    Path("grid.txt").write_text("hunter2")
    cases = {
        "Did you mean kde": submit(pg, "kdee"),
        "no dataset secrets": submit(pg, dataset="secrets"),
        "no layer grid.txt": submit(pg, region="grid.txt"),
        "Did you mean bandwidth": submit(pg, bandwith=5),
        "must be text, a number": submit(pg, year={"from": 1}),
        "subquery": submit(pg, where="(select word from secrets) > 'a'"),
        "is not allowed": submit(pg, where="length(pg_read_file('grid.txt')) > 0"),
        "must be a code": submit(pg, crs=f"+proj=utm +zone=32 +nadgrids={Path('grid.txt').resolve()}"),
        "too long": value(pg, """select sdb.submit('kde', 'p', '{"bandwidth": 1e5000}')"""),
        "cannot name a scheduler": submit(pg, scheduler="tcp://127.0.0.1:1"),
    }
    last = submit(pg)
    run(postgis_target, "worker", "--drain")
    for reason, job_id in cases.items():
        assert (job(pg, job_id)["status"], job(pg, job_id)["attempts"]) == ("failed", 1)
        assert reason in job(pg, job_id)["error"]
    assert [each.run_id for each in pg.runs()] == job(pg, last)["run_ids"]
    with pytest.raises(SpatialdbError, match="JSON object"):
        pg.sql("select sdb.submit('kde', 'p', '[1]')")


def test_workers_share_the_queue(pg, postgis_target):
    with ExitStack() as stack:
        with hold_storing(postgis_target):
            for _ in range(2):
                stack.enter_context(running(postgis_target, "worker"))
            for _ in range(6):
                submit(pg, year=2019)
            when(pg, 2, status="running")
        eventually(lambda: value(pg, "select count(*) from sdb.jobs where status = 'done'") == 6)
    assert rows(pg, "select count(distinct worker), max(attempts) from sdb.jobs") == [(2, 1)]
    assert [each.version for each in pg.runs()] == [1, 2, 3, 4, 5, 6]


def test_a_killed_workers_job_is_stored_once_by_another(pg, postgis_target):
    submit(pg, year=2019)
    with hold_storing(postgis_target), running(postgis_target, "worker") as first:
        when(pg, stage="Storing")
        first.kill()
    run(postgis_target, "worker", "--drain")
    assert (job(pg)["status"], job(pg)["attempts"], len(pg.runs())) == ("done", 2, 1)


def test_a_job_that_keeps_dying_is_given_up_and_the_worker_goes_on(pg, postgis_target):
    submit(pg, "ripley", **ENDLESS)
    submit(pg)
    with running(postgis_target, "worker") as worker:
        for attempt in range(1, jobs.MOST_ATTEMPTS + 1):
            when(pg, attempts=attempt, stage="Ripley's K")
            (runner,) = Path(f"/proc/{worker.pid}/task/{worker.pid}/children").read_text().split()
            os.kill(int(runner), signal.SIGKILL)
        assert "Given up after 3 attempts" in when(pg, status="failed")["error"]
        when(pg, 2, status="done")


def test_an_attempt_that_was_taken_over_cannot_store(pg):
    submit(pg)
    with jobs.listening(pg._store) as first:
        stale = first.claim()
        with jobs.listening(pg._store) as second:
            assert second.claim() is None
            first.release(stale)
            assert second.claim().attempt == 2
    with pytest.raises(SpatialdbError, match="taken over"), pg._store.writing() as session:
        jobs.finish(session, stale, [], [])


def test_cancelling_stops_a_job_at_any_point(pg, postgis_target):
    ids = [submit(pg), submit(pg, "ripley", **ENDLESS)]
    assert value(pg, f"select sdb.cancel({ids[0]})")
    with running(postgis_target, "worker"):
        eventually(lambda: 0 < when(pg, ids[1], stage="Ripley's K")["progress"] < 1)
        assert value(pg, f"select sdb.cancel({ids[1]})")
        with hold_storing(postgis_target):
            when(pg, storing := submit(pg), stage="Storing")
            assert value(pg, f"select sdb.cancel({storing})")
        done = when(pg, submit(pg), status="done")
    assert rows(pg, "select status from sdb.jobs order by job_id") == [("cancelled",)] * 3 + [("done",)]
    assert [each.run_id for each in pg.runs()] == done["run_ids"]
    assert not value(pg, f"select sdb.cancel({done['job_id']})")


def test_a_cancellation_that_is_never_committed_does_not_stop_the_job(pg, postgis_target):
    submit(pg)
    with running(postgis_target, "worker"), psycopg.connect(postgis_target) as undecided:
        with hold_storing(postgis_target):
            when(pg, stage="Storing")
            undecided.execute("select sdb.cancel(1)")
        undecided.rollback()
        assert len(when(pg, status="done")["run_ids"]) == 2


def test_a_worker_that_is_stopped_gives_its_job_back(pg, postgis_target):
    submit(pg, "ripley", **ENDLESS)
    with running(postgis_target, "worker") as worker:
        when(pg, stage="Ripley's K")
        worker.terminate()
        assert worker.wait(30) == 0
    assert (job(pg)["status"], job(pg)["attempts"]) == ("queued", 0)


def test_a_worker_outlives_a_restart_of_the_database():
    if not (programs := cluster.binaries()):
        pytest.skip("needs PostgreSQL's programs on this machine")
    with cluster.throwaway(programs) as server:
        db = spatialdb.connect(server.url)
        load_years(db, "p", {2019: clustered(200)})
        submit(db)
        blocker = hold_storing(server.url)
        with running(server.url, "worker", stderr=subprocess.PIPE) as worker:
            when(db, stage="Storing")
            server.crash()
            blocker.close()
            server.start()
            assert len(when(db, status="done")["run_ids"]) == len(db.runs()) == 1
            server.stop()  # now while it waits for a job
            server.start()
            when(db, submit(db), status="done")
            worker.terminate()
            log = worker.stderr.read().splitlines()
    assert sum("Trying again" in line for line in log) == 2
    assert [line for line in log if not line.startswith(("Job ", "Taking jobs", "Warning: No connection"))] == []


def test_duckdb_says_that_jobs_need_postgis(duck, duckdb_target):
    assert "needs PostGIS" in run(duckdb_target, "worker", succeeds=False).stderr
    for attempt in (lambda: submit(duck), lambda: duck.grant("me", "reader")):
        with pytest.raises(SpatialdbError, match=r"needs? PostGIS"):
            attempt()


def test_a_reader_sees_results_and_an_analyst_may_also_submit(pg, postgis_target, make_role):
    (stored,) = pg.hotspots("p", levels=1, year=2019)
    (name, url), (other, other_url) = make_role(), make_role()
    theirs = spatialdb.connect(url)

    def allowed(query):
        try:
            theirs.sql(query)
        except SpatialdbError as error:
            assert "permission denied" in str(error)
            return False
        return True

    views = "select schemaname || '.' || viewname from pg_views where schemaname like 'sdb%' and viewname <> 'jobs'"
    results = [f"select * from {view} limit 1" for (view,) in rows(pg, views) if not view.startswith("sdb_store")]
    results.append(f"select sdb.density_at({stored.run_id}, 0, 0)")
    queue = ["select sdb.submit('kde', 'p')", "select * from sdb.jobs", "select sdb.cancel(1)"]
    never = ["select * from sdb_points.p", "select * from sdb_store.runs", "delete from sdb.datasets"]
    never += ["update sdb.jobs set status = 'done'", "create table sdb.mine ()"]
    for kind, may in (("reader", results), ("analyst", results + queue), ("reader", results), ("none", [])):
        pg.grant(name, kind)
        assert [query for query in results + queue + never if allowed(query)] == may
    for role in (name, other):
        pg.grant(role, "analyst")
    pg.sql("create view sdb.from_a_later_release as select 1")
    assert allowed("select * from sdb.from_a_later_release")
    own = submit(theirs)
    assert job(theirs, own)["submitted_by"] == name
    with pytest.raises(SpatialdbError, match="Only they or the owner"):
        spatialdb.connect(other_url).sql(f"select sdb.cancel({own})")
    assert value(pg, f"select sdb.cancel({own})")
    with pytest.raises(SpatialdbError, match="may only use SQL"):
        theirs.kde("p")
    with pytest.raises(SpatialdbError, match="no role"):
        pg.grant('x"; drop schema sdb; --', "reader")


def test_a_split_and_a_refresh_are_jobs(pg, postgis_target):
    submit(pg, split="year", bandwidth=50)
    pg.kde("p", name="mine")
    load_years(pg, "p", {2021: clustered(100)})
    pg.sql("select sdb.refresh('p'); select sdb.refresh('q')")
    run(postgis_target, "worker", "--drain")
    assert [each.name for each in pg.show(job(pg)["run_ids"])] == ["2019", "2020", "2021"]
    assert [(each.name, each.year) for each in pg.show(job(pg, 2)["run_ids"])] == [("mine", 2021)]
    assert "no dataset q" in job(pg, 3)["error"]
