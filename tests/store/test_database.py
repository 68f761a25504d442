import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import duckdb
import pytest
from driving import load_xy, load_years, rows, value
from shapes import clustered

import spatialdb
from spatialdb import SpatialdbError
from spatialdb.analyses import ANALYSES
from spatialdb.analyses.kde.compute import KdeComputation
from spatialdb.store import migrate, schema


def test_reading_creates_nothing_and_the_first_write_creates_the_schema(blank_target):
    db = spatialdb.connect(blank_target)
    assert (len(db.datasets()), len(db.layers()), db.runs(), db.info()["format"]) == (0, 0, [], None)
    with pytest.raises(SpatialdbError, match="no dataset p"):
        db.kde("p")
    with pytest.raises(SpatialdbError, match="no data yet"):
        db.sql("select * from sdb.runs")
    assert not Path("blank.duckdb").exists()
    load_xy(db, "p", clustered(9))
    assert db.info()["datasets"] == 1


def test_the_migrations_build_the_tables_that_the_code_expects(db):
    query = (
        "select table_name, column_name from information_schema.columns where table_schema = 'sdb_store' order by "
        "ordinal_position"
    )
    found = rows(db, query)
    for table in schema.metadata.tables.values():
        assert {column for name, column in found if name == table.name} == set(table.c.keys())


def test_both_databases_have_the_same_views_with_a_comment_on_every_column(duckdb_target, postgis_target):
    public = "in ('sdb', 'sdb_history') order by 1, 2, 3"
    on_duckdb = rows(
        spatialdb.connect(duckdb_target),
        "select schema_name, table_name, column_index, column_name, comment from duckdb_columns() where "
        f"schema_name {public}",
    )
    on_postgis = rows(
        spatialdb.connect(postgis_target),
        "select table_schema::text, table_name::text, ordinal_position::int, column_name::text, "
        "col_description((table_schema || '.' || table_name)::regclass, ordinal_position) "
        f"from information_schema.columns where table_name <> 'jobs' and table_schema {public}",
    )
    assert sorted(on_duckdb) == sorted(on_postgis)
    assert all(comment for *_, comment in on_duckdb)


def test_a_database_from_a_newer_release_is_refused(db):
    db.sql("update sdb_store.alembic_version set version_num = '9999'")
    for attempt in (db.datasets, db.upgrade, lambda: db.sql("select 1"), lambda: load_xy(db, "p", clustered(9))):
        with pytest.raises(SpatialdbError, match=r"newer release.*9999"):
            attempt()


def test_a_script_is_one_transaction_and_its_types_agree(db):
    with pytest.raises(SpatialdbError, match="absent"):
        db.sql("create table t (a int); insert into t values (1); select * from absent")
    assert db.sql("create table t (a bigint); insert into t values (1), (2)").num_columns == 0
    assert rows(
        db, "select sum(a) as s, avg(a) as m, '100%' as t, st_astext(st_point(1, 2)) like 'POINT%' as g from t"
    ) == [(3, 1.5, "100%", True)]


@pytest.mark.parametrize("name", ["sdb.duckdb", "sdb_store.duckdb", "memory.db", "it's [a] file?.duckdb"])
def test_the_file_may_have_any_name(name):
    with spatialdb.connect(name) as db:
        load_xy(db, "p", clustered(9))
        db.kde("p")
        assert value(db, "select count(*) from sdb.density_cells") > 0


def test_views_without_coordinates_need_no_extension(duck, duckdb_target):
    load_years(duck, "p", {2019: clustered(9)})
    duck.kde("p")
    with duckdb.connect(duckdb_target, read_only=True, config={"autoload_known_extensions": False}) as plain:
        for view in ("sdb.runs", "sdb.surfaces", "sdb_history.surfaces", "sdb.datasets", "sdb_points.p"):
            assert plain.sql(f"select * from {view}").fetchall()


def test_only_our_own_extension_is_loaded_without_checking_its_signature(duck):
    assert rows(duck, "select st_x(st_point(1, 2)), current_setting('allow_unsigned_extensions')") == [(1, False)]


def test_the_file_is_free_while_computing_and_when_idle(duck, duckdb_target, monkeypatch):
    def write_from_another_process():
        subprocess.run([sys.executable, "-c", f"import duckdb; duckdb.connect({duckdb_target!r}).close()"], check=True)

    compute = KdeComputation.compute
    monkeypatch.setattr(
        KdeComputation, "compute", lambda self, study: write_from_another_process() or compute(self, study)
    )
    load_xy(duck, "p", clustered(9))
    assert len(duck.kde("p")) == 1
    write_from_another_process()


def test_a_reader_that_keeps_the_file_is_named_and_the_result_is_kept(duck, duckdb_target, monkeypatch):
    load_xy(duck, "p", clustered(9))
    monkeypatch.setenv("SPATIALDB_LOCK_WAIT", "0.3")
    hold = f"import duckdb; c = duckdb.connect({duckdb_target!r}, read_only=True); print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", hold], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as reader:
        reader.stdout.readline()
        with pytest.raises(SpatialdbError, match=rf"(?s)locked by .*PID {reader.pid}.*db recover"):
            duck.kde("p")
        reader.communicate(b"\n")
    assert [run.n_points for run in duck.recover()] == [9]


def test_a_file_that_is_no_database_is_left_alone():
    Path("points.csv").write_text("lon,lat\n1,2\n")
    with pytest.raises(SpatialdbError, match="not a valid DuckDB"):
        spatialdb.connect("points.csv").upgrade()
    assert Path("points.csv").read_text() == "lon,lat\n1,2\n"


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://nobody:hunter2@{}/absent",
        "postgresql://{}/absent?user=nobody&password=hunter2",
        "postgresql://nobody:hunter2%zz@{}/absent",
        "postgresql://nobody:a@hunter2@{}/absent",
        "postgresql://nobody:hunter2/a@{}/absent",
        "postgresql://{}/absent?user=nobody&password=a&hunter2=b",
        "postgresql://nobody:a?hunter2=b@{}/absent?pgbouncer=true",
        "mysql://nobody:hunter2@{}/absent",
    ],
)
def test_a_password_never_reaches_a_message(postgis_server, url):
    with pytest.raises(SpatialdbError) as caught:
        spatialdb.connect(url.format(urlsplit(postgis_server).netloc.split("@")[-1])).datasets()
    assert "hunter2" not in str(caught.value)


def test_opening_a_duckdb_file_imports_nothing_numerical(duck, duckdb_target):
    load_xy(duck, "p", clustered(9))
    script = (
        "import sys, spatialdb.cli; sys.meta_path.insert(0, spatialdb.cli._WithoutPandas())\n"
        "from spatialdb.store.points import datasets\n"
        f"with spatialdb.connect({duckdb_target!r})._store.reading() as session: datasets.require(session, 'p')\n"
        "print(*{'numpy', 'pyarrow', 'pyproj', 'psycopg'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []


def test_the_migration_flags_old_runs_as_a_new_run_would_be(blank_target):
    """One dataset ends in July, one has a date a year, and one is a link whose table has gone."""
    with spatialdb.connect(blank_target) as db:
        backend = db._store.backend
        with backend.connect(write=True, report=db._report) as connection:
            migrate.upgrade(connection, backend, ANALYSES, "0011")
            for name, days in {
                "july": "('2018-01-02'), ('2019-07-31')",
                "annual": "('2018-06-01'), ('2019-06-01')",
            }.items():
                points = f"select cast(day as timestamp) as observed_at, 2018 as year from (values {days}) as t (day)"
                connection.exec_driver_sql(f"create table sdb_points.{name} as {points}")
            others = "'b', 'kde', 'default', 1, 9, 'none', 0, 1, '{}', '{}'"
            periods = [("july", "2018", "year"), ("july", "2019", "year"), ("july", "2019-07", "month")]
            periods += [("july", "2019-W31", "week"), ("july", "all", "all"), ("annual", "2019", "year")]
            for number, row in enumerate([*periods, ("gone", "2019", "year")]):
                given = f"{number}, {', '.join(map(repr, row))}, {others}"
                connection.exec_driver_sql(
                    "insert into sdb_store.runs (run_id, dataset, period, period_kind, batch, analysis, name, version, "
                    "n_points, crs, srid, unit, parameters, summary, input_fingerprint, device, seconds, "
                    f"software_version, created_at) values ({given}, '', 'cpu', 0, '', now())"
                )
            connection.commit()
        found = [(str(run.period_end), run.is_complete) for run in db.runs()]
    july = [("2018-12-31", True), ("2019-12-31", False), ("2019-07-31", True), ("2019-08-04", False), ("None", True)]
    assert found == [*july, ("2019-12-31", True), ("2019-12-31", True)]
