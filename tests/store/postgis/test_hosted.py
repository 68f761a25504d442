"""A server that is set up as hosts set theirs: no superuser, PostGIS off the path, time limits and a pooler."""

import json
import shutil
import subprocess
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from urllib.parse import urlsplit

import cluster
import numpy as np
import psycopg
import pytest
import shapely
from driving import array, command, eventually, load_xy, load_years, rows, run, running, value
from shapes import clustered

import spatialdb
from spatialdb import SpatialdbError
from spatialdb.geo.crs import LONLAT, transform
from spatialdb.geo.frame import equal_area
from spatialdb.server import runner
from spatialdb.store.postgis import bulk_read, jobs

YEARS = {year: clustered(60, year, extent=1) + np.array([10, 60]) for year in (2019, 2020)}
PEAK = "select lon, lat from sdb.density_cells where year = 2019 order by intensity desc limit 1"


@dataclass
class Host:
    admin: str  # a URL, like the next two
    owner: str
    reader: str

    def run(self, statement):
        with psycopg.connect(self.admin, autocommit=True) as connection:
            names = {kind: urlsplit(getattr(self, kind)).username for kind in ("owner", "reader")}
            connection.execute(statement.format(database=connection.info.dbname, **names))

    def limit(self, setting):
        self.run(f"alter role {{owner}} in database {{database}} set statement_timeout = '{setting}'")


@pytest.fixture(scope="module")
def copy_of_host(postgis_server):
    names = [f"{kind}_{uuid.uuid4().hex[:8]}" for kind in ("owner", "reader")]

    @contextmanager
    def made(template):
        with cluster.database(postgis_server, template) as url:
            parts = urlsplit(url)
            address = parts.netloc.split("@")[-1]
            host = Host(url, *(parts._replace(netloc=f"{name}:secret@{address}").geturl() for name in names))
            host.run("grant create on database {database} to {owner}")
            yield host

    with psycopg.connect(postgis_server, autocommit=True) as admin, ExitStack() as stack:
        for name in names:
            admin.execute(f"create role {name} login password 'secret'")
            stack.callback(admin.execute, f"drop role {name}")
        first = stack.enter_context(made(None))
        db = spatialdb.connect(first.owner)
        with pytest.raises(SpatialdbError, match="create extension postgis"):
            db.upgrade()
        first.run("create schema extensions; create extension postgis schema extensions")
        with pytest.raises(SpatialdbError, match=f"grant usage on schema extensions to {names[0]}"):
            db.upgrade()
        first.run("grant usage on schema extensions to {owner}")
        load_years(db, "p", YEARS, crs=4326)
        db.kde("p")
        yield lambda: made(first.admin)


@pytest.fixture
def host(copy_of_host):
    with copy_of_host() as made:
        yield made


@pytest.fixture
def pooler():
    if not cluster.pgbouncer():
        pytest.skip("needs PgBouncer (Debian: apt install pgbouncer)")
    with ExitStack() as stack:
        yield lambda url, connections, **more: stack.enter_context(cluster.pooled(url, connections, **more))


def peak_of(run):
    return pytest.approx((run.summary["peak_lon"], run.summary["peak_lat"]), abs=1e-6)


def test_postgis_is_found_off_the_path_and_needs_no_grant_on_its_table(host, caplog):
    db = spatialdb.connect(host.owner)
    db.add_layer("area", shapely.box(9, 59, 12, 62), crs=4326)
    db.link("q", "select point_id, st_centroid(geom) as geom, year from sdb_points.p")
    run, _ = db.kde("q", region="area")
    assert rows(db, PEAK.replace("where", "where dataset = 'q' and")) == [peak_of(run)]
    at_peak = "select sdb.density_at({}, {peak_lon}, {peak_lat})".format(run.run_id, **run.summary)
    assert value(db, at_peak) == pytest.approx(value(db, f"select peak from sdb.surfaces where run_id = {run.run_id}"))
    db.kde("p", crs="ESRI:102013", year=2019)
    assert "spatial_ref_sys" not in caplog.text
    (run,) = db.kde("p", crs="+proj=tmerc +lon_0=10.4 +datum=WGS84", year=2019, resolution=20_000)
    assert "slow to query" in caplog.text
    assert rows(db, PEAK.replace("where", "where dataset = 'p' and")) == [peak_of(run)]


@pytest.mark.parametrize("centre", [(10.4, 60.1), (-179.9, -17), (0, 0), (30, 90), (-60, -90), (5, 89.9)])
def test_the_equal_area_formulas_agree_with_proj(postgis_template, centre):
    crs = equal_area(*centre).crs
    places = f"select x, y, sdb_store.to_lonlat(x, y, '{crs}', 0) as p from generate_series(-3e6, 3e6, 7e5) as x, "
    places += "generate_series(-3e6, 3e6, 7e5) as y"
    back = f"sdb_store.from_lonlat(st_x(p), st_y(p), '{crs}', 0)"
    query = f"select x, y, st_x(p), st_y(p), st_x({back}), st_y({back}) from ({places}) as places"
    found = array(spatialdb.connect(postgis_template), query)
    assert found[:, 2:4] == pytest.approx(np.column_stack(transform(*found[:, :2].T, crs, LONLAT)), abs=1e-7)
    assert found[:, 4:] == pytest.approx(found[:, :2], abs=0.01)


def test_a_reader_needs_nothing_on_the_path(host, caplog):
    db, name = spatialdb.connect(host.owner), urlsplit(host.reader).username
    db.grant(name, "reader")
    assert f'grant usage on schema extensions to "{name}"' in caplog.text
    with psycopg.connect(host.reader, autocommit=True, options="-c search_path=sdb") as reader:
        assert reader.execute(PEAK).fetchone() == peak_of(db.runs()[0])
        host.run("grant usage on schema extensions to {owner} with grant option")
        db.grant(name, "reader")
        run, _ = db.kde("p", crs=32632)
        assert reader.execute(PEAK).fetchone() == peak_of(run)


def test_every_view_works_with_an_empty_path(postgis_tour):
    with psycopg.connect(postgis_tour, options="-c search_path= -c jit=off") as connection:
        for (view,) in connection.execute("select viewname from pg_views where schemaname = 'sdb'").fetchall():
            assert connection.execute(f"select * from sdb.{view} limit 1").description


def test_a_dump_with_a_materialized_view_restores(host, postgis_server):
    if not (programs := cluster.binaries()) or not (dump := shutil.which("pg_dump", path=programs)):
        pytest.skip("needs PostgreSQL's programs on this machine")
    run, _ = spatialdb.connect(host.admin).kde("p", name="by SRID")
    host.run("create materialized view public.cells as select name, year, lon, lat, intensity from sdb.density_cells")
    dumped = subprocess.run([dump, "--format=custom", host.admin], capture_output=True, check=True).stdout
    with cluster.database(postgis_server) as url:
        subprocess.run([programs / "pg_restore", "--exit-on-error", "--dbname", url], input=dumped, check=True)
        query = PEAK.replace("sdb.density_cells", "cells").replace("limit 1", "limit 2")
        assert rows(spatialdb.connect(url), query) == [peak_of(run)] * 2


@pytest.mark.parametrize("through_pooler", [False, True])
def test_a_time_limit_binds_only_the_users_own_sql_and_is_named(host, through_pooler, request):
    host.run(
        "create function public.dawdle() returns trigger language plpgsql as "
        "'begin perform pg_sleep(0.5); return null; end';"
        "create trigger slow after insert on sdb_store.density_tiles execute function dawdle();"
        "create trigger slow after insert on sdb_store.loads execute function dawdle()"
    )
    host.limit("400ms")
    url = request.getfixturevalue("pooler")(host.owner, 3) if through_pooler else host.owner
    db = spatialdb.connect(url)
    assert load_xy(db, "more", clustered(9)).total == db.kde("more")[0].n_points == 9
    with pytest.raises(SpatialdbError, match="ran past the statement_timeout"):
        db.sql("select pg_sleep(5)")

    db.sql("create table sdb.pause as select 0 as seconds")
    db.link("slow", "select p.* from sdb_points.p as p, (select pg_sleep(seconds)::text from sdb.pause) as s")
    db.sql("update sdb.pause set seconds = 5; select sdb.submit('kde', 'slow')")
    with jobs.listening(db._store) as queue:
        outcome = runner._run(queue.claim(), url, {}, json.dumps)
    assert (outcome["end"], "statement_timeout" in outcome["error"]) == ("failed", True)


def test_commands_share_one_pooled_connection_and_leave_no_setting_on_it(host, pooler, monkeypatch):
    monkeypatch.setattr(bulk_read, "PAGES_A_RANGE", 1)
    host.limit("1min")
    url = pooler(host.owner, 1)
    db = spatialdb.connect(f"{url}?pgbouncer=true&sslmode=disable")
    load_years(db, "p", {2021: clustered(300, extent=1) + np.array([10, 60])}, crs=4326)
    db.add_layer("area", shapely.box(9, 59, 12, 62), crs=4326)
    db.link("q", "select * from sdb_points.p")
    runs = db.kde("p", region="area")
    db.export(runs[0].run_id, "map.tif")
    assert rows(db, PEAK) == [peak_of(runs[0])]
    assert rows(db, "begin; select st_x(st_point(1, 2)), 0.1::float8 + 0.2") == [(1, 0.1 + 0.2)]
    db.sql("vacuum sdb_points.p")
    with psycopg.connect(url) as other:
        found = [other.execute(f"show {name}").fetchone()[0] for name in ("statement_timeout", "search_path", "jit")]
    assert found == ["1min", '"$user", public', "on"]


def test_workers_behind_a_pooler_hold_their_jobs_until_they_go(host, pooler):
    db = spatialdb.connect(pooler(host.owner, 3))
    db.sql("select sdb.submit('kde', 'p')")
    workers = "from pg_stat_activity where datname = current_database() and application_name = 'spatialdb worker'"
    with jobs.listening(db._store) as second:
        with jobs.listening(db._store) as first:
            job = first.claim()
            assert second.claim() is None
            assert rows(db, f"select count(*), count(backend_xmin) as snapshots {workers}") == [(2, 0)]
            first.release(job)
            second.release(second.claim())
            assert first.claim().attempt == 3
        eventually(lambda: second.claim() or value(db, "select status from sdb.jobs") == "failed", 10)


def test_an_unknown_parameter_of_a_url_is_named():
    with pytest.raises(SpatialdbError, match="no parameter connection_limit"):
        spatialdb.connect("postgresql://me:secret@127.0.0.1/db?pgbouncer=true&connection_limit=1").datasets()


def test_a_server_that_stops_in_the_middle_of_a_write_is_reported_in_one_line(host):
    host.run(
        "create function public.stop() returns trigger language plpgsql as "
        "'begin perform pg_terminate_backend(pg_backend_pid()), pg_sleep(1); return new; end';"
        "create trigger stop before insert on sdb_store.density_tiles for each row execute function stop()"
    )
    said = run(host.owner, "kde", "p", "--resolution", 100, succeeds=False).stderr.splitlines()
    said = [line for line in said if not line.startswith(("In 2019", "Compiling"))]
    assert [line.split()[:3] for line in said] == [["Error:", "No", "connection"], ["The", "result", "is"]]


def wait_for_blocked(url, count):
    waiting = "select count(*) from pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'"
    eventually(lambda: value(spatialdb.connect(url), waiting) == count)


@pytest.mark.parametrize(("isolation", "through_pooler"), [("repeatable read", False), ("serializable", True)])
def test_concurrent_writers_do_not_depend_on_the_default_isolation(host, isolation, through_pooler, request):
    host.run(f"alter database {{database}} set default_transaction_isolation = '{isolation}'")
    url = request.getfixturevalue("pooler")(host.owner, 6) if through_pooler else host.owner
    db = spatialdb.connect(url)
    with ThreadPoolExecutor(3) as threads:
        with db._store.writing() as session:
            session.lock("dataset p")
            started = [threads.submit(spatialdb.connect(url).kde, "p", year=2019) for _ in range(3)]
            wait_for_blocked(host.admin, 3)
        assert sorted(each.result()[0].version for each in started) == [2, 3, 4]

        db.sql("select sdb.submit('kde', 'p')")
        with jobs.listening(db._store) as queue:
            job = queue.claim()
            with psycopg.connect(host.owner) as canceller:
                canceller.execute("select sdb.cancel(1)")
                failing = threads.submit(queue.fail, job, "too late")
                wait_for_blocked(host.admin, 1)
            failing.result()
            assert queue.status(job) == "cancelled"


def test_concurrent_first_commands_do_not_depend_on_the_default_isolation(postgis_server):
    with cluster.database(postgis_server) as url, ThreadPoolExecutor(1) as threads:
        with psycopg.connect(url) as first:
            first.execute(f"alter database {first.info.dbname} set default_transaction_isolation = 'repeatable read'")
            first.commit()
            first.execute("select pg_advisory_xact_lock(hashtextextended('spatialdb schema', 0))")
            other, own = subprocess.Popen(command(url, "db", "upgrade")), threads.submit(spatialdb.connect(url).upgrade)
            wait_for_blocked(url, 2)
        assert (other.wait(), own.result()) == (0, None)


def test_a_poolers_limit_on_idle_transactions_does_not_free_a_job(host, pooler):
    db = spatialdb.connect(pooler(host.owner, 4, idle_transaction_timeout=1))
    db.sql("select sdb.submit('kde', 'p')")
    with jobs.listening(db._store) as first:
        job = first.claim()
        time.sleep(2.5)
        with jobs.listening(db._store) as second:
            assert second.claim() is None
        assert first.status(job) == "running"


def test_a_worker_that_loses_its_lock_stops_the_job_and_it_is_stored_once(host, pooler):
    db, admin = spatialdb.connect(pooler(host.owner, 6)), spatialdb.connect(host.admin)
    db.sql("""select sdb.submit('kde', 'p', '{"name": "job", "year": 2019}')""")
    holders = "from pg_stat_activity where datname = current_database() and application_name = 'spatialdb worker'"
    with psycopg.connect(host.admin) as blocker, running(db._target, "worker", stderr=subprocess.PIPE) as worker:
        blocker.execute("lock table sdb_store.surfaces in exclusive mode")
        wait_for_blocked(host.admin, 1)
        admin.sql(f"select pg_terminate_backend(pid) {holders}")
        eventually(lambda: value(db, "select attempts from sdb.jobs") == 2, 30)
        blocker.rollback()
        eventually(lambda: value(db, "select status from sdb.jobs") == "done")
        worker.terminate()
        assert "Trying again" in worker.stderr.read()
    assert [run.version for run in db.runs() if run.name == "job"] == [1]
