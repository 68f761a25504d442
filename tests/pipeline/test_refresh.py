import numpy as np
import pytest
import shapely
from driving import load_xy, load_years, rows, run, value
from shapes import clustered

from spatialdb.pipeline import execution, freshness

YEARS = {2018: np.array([[1.0, 1.0]]), 2019: clustered(200, 1), 2020: clustered(200, 2)}


def work(done):
    return [(row["name"], row["period"], row["reason"]) for row in done.work.to_pylist()]


def test_stale_periods_get_a_version_new_ones_a_first_and_the_rest_stay(db):
    load_years(db, "p", YEARS)
    first = db.kde("p")[0]
    db.kde("p", year=2019, name="fixed")
    assert work(db.refresh()) == []
    load_years(db, "p", {2020: clustered(50, 3), 2021: 3 * clustered(900, 4)})
    expected = [("default", "2020", "stale"), ("default", "2021", "new")]
    assert (work(planned := db.refresh("p", dry_run=True)), planned.runs) == (expected, [])
    done = db.refresh("p")
    assert [(each.year, each.version) for each in done.runs] == [(2020, 2), (2021, 1)]
    assert {(each.summary["bandwidth"], str(each.parameters)) for each in done.runs} == {
        (first.summary["bandwidth"], str(first.parameters))
    }
    assert value(db, "select count(distinct (year_from, year_to)) from sdb.density_change") == 3
    assert work(db.refresh()) == []


def test_with_nothing_changed_no_point_is_read_and_an_edit_is_still_seen(db, monkeypatch):
    load_years(db, "p", YEARS)
    db.kde("p", bandwidth=50)
    with monkeypatch.context() as patch:
        patch.setattr(freshness, "fingerprints", None)
        assert work(db.refresh()) == []
        assert [each.is_stale for each in db.runs(check=True)] == [False] * 3
    for point in (300, 301):  # after two edits, DuckDB has the table in the blocks where it began
        db.sql(f"update sdb_points.p set x = x + 1e-3 where point_id = {point}")
    assert [each.is_stale for each in db.runs(check=True)] == [False, False, True]
    assert work(db.refresh()) == [("default", "2020", "stale")]
    db.sql("delete from sdb_points.p where year = 2018")
    assert work(db.refresh()) == [("default", "2018", "gone")]
    assert db.runs(check=True)[0].is_stale


def test_an_edit_of_a_column_that_a_condition_reads_is_seen(db):
    load_xy(db, "p", clustered(100), kind=np.array(["a", "b"] * 50))
    db.kde("p", bandwidth=50, where="kind = 'a'")
    db.sql("update sdb_points.p set kind = 'a' where point_id = 2")
    assert work(db.refresh()) == [("default", "all", "stale")]


def test_the_series_of_a_split_are_read_once_and_one_that_fails_stops_no_other(duck, monkeypatch):
    load_xy(duck, "p", clustered(120), kind=np.array(["a", "b", "c"] * 40))
    duck.ripley("p", split="kind", test="none")
    load_xy(duck, "p", clustered(30, 1), kind=np.array(["a", "c"] * 15))
    duck.sql("update sdb_points.p set x = 1, y = 1 where kind = 'b'")
    reads, select = [], execution.select
    monkeypatch.setattr(execution, "select", lambda *given: reads.append(1) or select(*given))
    done = duck.refresh()
    assert ([each.name for each in done.runs], len(reads)) == (["a", "c"], 1)
    assert [failure.split(":")[0] for failure in done.failures] == ["ripley of p (b)"]


def test_a_projection_that_distorts_the_new_points_is_replaced_for_the_whole_series(duck, caplog):
    near = clustered(200, extent=0.1)
    load_years(duck, "p", {2019: near + np.array([10, 60])}, crs=4326)
    (first,) = duck.kde("p", bandwidth="2km")
    load_years(duck, "p", {2020: near + np.array([150, -30])}, crs=4326)
    earlier, later = duck.refresh().runs
    assert "projection of the earlier runs distorts distances" in caplog.text
    assert (earlier.period, earlier.version, later.period) == ("2019", 2, "2020")
    assert earlier.crs == later.crs != first.crs
    assert work(duck.refresh()) == []


def test_new_values_of_a_split_and_changes_behind_a_link_are_noticed(db):
    load_years(db, "raw", YEARS, kind=np.array(["rare"] + ["a", "b"] * 200))
    db.sql("create table mine as select x, y, observed_at as date, kind from sdb_points.raw")
    db.link("p", "select * from mine", crs="none")
    db.kde("p", split="kind")
    assert work(db.refresh("p")) == []
    db.sql("insert into mine select x + 1, y, date, 'c' from mine where kind = 'a'")
    db.sql("update mine set y = y + 1 where kind = 'b' and date > '2020-01-01'")
    assert work(db.refresh("p")) == [("b", "2020", "stale"), ("c", "2019", "new"), ("c", "2020", "new")]
    assert work(db.refresh("p")) == []


@pytest.mark.parametrize(
    ("analysis", "options", "view"),
    [
        ("kde", {"bandwidth": "adaptive"}, "density_change"),
        ("hotspots", {"levels": "2,9"}, "density_change"),
        ("risk", {"cases": "point_id % 2 = 0"}, "risk_change"),
        ("scale", {"repeats": 1}, "nsr_change"),
        ("ripley", {"test": "none"}, "k_change"),
        ("areas", {}, "area_change"),
    ],
)
def test_a_new_period_pairs_with_the_old(duck, analysis, options, view):
    load_years(duck, "p", {2019: clustered(300, 1)})
    getattr(duck, analysis)("p", **options)
    load_years(duck, "p", {2020: np.r_[clustered(600, 1), 1.7 * clustered(300, 2)]})
    # The record now covers more of 2019, which is computed again for that.
    assert [(each.year, each.version) for each in duck.refresh().runs] == [(2019, 2), (2020, 1)]
    assert (paired := value(duck, f"select count(*) from sdb.{view}")) > 5
    duck.rerun(1)
    assert value(duck, f"select count(*) from sdb.{view}") >= paired


def test_a_series_that_fails_stops_no_other_and_sets_the_exit_status(duck, duckdb_target):
    load_xy(duck, "p", clustered(100))
    duck.add_layer("area", shapely.box(0, 0, 900, 900), crs="none")
    duck.kde("p")
    duck.kde("p", region="area", name="inside")
    duck.drop("layer", "area")
    load_xy(duck, "p", clustered(10, 1))
    assert "kde of p (inside): There is no layer area" in run(duckdb_target, "refresh", succeeds=False).stderr
    assert rows(duck, "select name, version from sdb.surfaces order by 1") == [("default", 2), ("inside", 1)]
    assert len(duck.refresh().failures) == 1


def test_two_refreshes_at_once_store_one_version(duck, monkeypatch):
    load_xy(duck, "p", clustered(100))
    duck.kde("p")
    load_xy(duck, "p", clustered(10, 1))
    compute = execution.compute

    def overtaken(*given):
        monkeypatch.setattr(execution, "compute", compute)
        duck.refresh()
        return compute(*given)

    monkeypatch.setattr(execution, "compute", overtaken)
    assert (duck.refresh().runs, len(duck.runs())) == ([], 2)
