import numpy as np
import pytest
from driving import array, load_years, rows, value
from shapes import clustered

from spatialdb import SpatialdbError
from spatialdb.store.results import spool
from spatialdb.surfaces.tables import density_tiles

YEARS = {2019: clustered(50, 1), 2020: clustered(60, 2)}


def test_a_rerun_is_the_next_version_of_its_own_series_and_period(db):
    load_years(db, "p", YEARS)
    db.kde("p", bandwidth=100)
    db.kde("p", bandwidth=200, year=2020)
    db.kde("p", bandwidth=300, year=2020, name="wide")
    columns = "name, year, version, bandwidth"
    assert rows(db, f"select {columns} from sdb.surfaces order by run_id") == [
        ("default", 2019, 1, 100),
        ("default", 2020, 2, 200),
        ("wide", 2020, 1, 300),
    ]
    assert value(db, "select count(*) from sdb_history.surfaces") == 4
    assert rows(db, "select is_current from sdb.runs order by run_id") == [(True,), (False,), (True,), (True,)]
    assert [run.run_id for run in db.runs("p", current=True)] == [1, 3, 4]
    assert value(db, "select count(distinct run_id) from sdb.density_cells") == 3
    assert value(db, "select parameters ->> 'name' from sdb.runs where run_id = 4") == "wide"


def test_dropping_a_run_brings_the_version_before_back_and_its_id_is_not_reused(db):
    load_years(db, "p", YEARS)
    db.kde("p", bandwidth=100)
    db.drop("run", db.kde("p", bandwidth=200))
    assert rows(db, "select distinct bandwidth from sdb.surfaces") == [(100,)]
    assert value(db, "select count(distinct run_id) from sdb_store.density_tiles") == 2
    assert [run.run_id for run in db.kde("p")] == [5, 6]


def test_dropping_a_dataset_leaves_no_row_of_its_own_and_all_of_the_others(db):
    for name in "pq":
        load_years(db, name, YEARS)
        db.kde(name)
    db.drop("dataset", "p")
    for table in ("runs", "surfaces", "density_tiles"):
        assert rows(db, f"select distinct run_id from sdb_store.{table} order by 1") == [(3,), (4,)]
    assert load_years(db, "p", YEARS).added == 110


def test_runs_are_named_by_number_list_range_or_dataset(duck):
    load_years(duck, "p", YEARS)
    duck.kde("p")
    duck.kde("p")
    found = {text: [run.run_id for run in duck.show(text)] for text in ("2", "3,1", "2-9", "P")}
    assert found == {"2": [2], "3,1": [3, 1], "2-9": [2, 3, 4], "P": [3, 4]}


def test_a_failure_while_storing_keeps_none_of_the_runs_and_loses_no_work(db, monkeypatch):
    load_years(db, "p", YEARS)
    backend = db._store.backend
    insert = backend.insert

    def failing(connection, table, batches):
        insert(connection, table, batches)
        if table is density_tiles:
            raise SpatialdbError("The disk is full.")

    with monkeypatch.context() as patch, pytest.raises(SpatialdbError, match="db recover"):
        patch.setattr(backend, "insert", failing)
        db.kde("p", bandwidth=100, resolution=50)
    assert [value(db, f"select count(*) from sdb_store.{table}") for table in ("runs", "density_tiles")] == [0, 0]
    assert [run.year for run in db.recover()] == [2019, 2020]
    assert value(db, "select sum(intensity) from sdb.density_cells") * 50**2 / 1e6 == pytest.approx(110, rel=1e-3)
    assert db.recover() == []


def test_results_too_large_for_memory_pass_through_a_file_unchanged(db, monkeypatch):
    load_years(db, "p", YEARS)
    db.kde("p", name="memory")
    monkeypatch.setattr(spool, "MEMORY_BYTES", 100)
    db.kde("p", name="file")
    query = "select year, x, y, intensity from sdb.density_cells where name = '{}' order by 1, 2, 3"
    assert np.array_equal(array(db, query.format("memory")), array(db, query.format("file")))


def test_pruning_removes_old_versions_and_never_a_current_one(db):
    load_years(db, "p", YEARS)
    db.kde("p")
    for _ in range(2):
        db.kde("p", year=2020)
    assert [run.run_id for run in db.prune(keep=2)] == [2]
    assert [run.run_id for run in db.prune("p")] == [3]
    assert rows(db, "select distinct run_id, version from sdb_history.density_cells order by 1") == [(1, 1), (4, 3)]
    assert db.kde("p", year=2020)[0].version == 4
    with pytest.raises(SpatialdbError, match="--keep"):
        db.prune(keep=0)
