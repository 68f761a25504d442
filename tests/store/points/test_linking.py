import re
from pathlib import Path

import pytest
import shapely
from driving import rows, value

from spatialdb import SpatialdbError

OWN = """
create table reports (
    id integer, longitude numeric(9, 5), latitude float8, occurred_at timestamp, "Offence" text, n int
);
insert into reports values
    (10, 10.1, 60.1, '2019-03-01', 'theft 100%', 1), (20, 10.2, 60.2, '2020-03-01', 'theft 100%', 2),
    (30, null, 60, '2020-03-01', 'theft 100%', 3), (40, 10.4, 60.3, '2020-03-01', 'fraud', 4)
"""


def test_a_link_is_a_view_that_follows_the_users_table(db):
    db.sql(OWN)
    linked = db.link("thefts", """select * from reports where "Offence" like 'theft%' -- only these""", weight="n")
    assert (linked.added, linked.rejected, linked.crs) == (2, {"no usable coordinates": 1}, "EPSG:4326")
    assert rows(db, "select point_id, x, year, weight, offence from sdb_points.thefts order by 1") == [
        (10, 10.1, 2019, 1, "theft 100%"),
        (20, 10.2, 2020, 2, "theft 100%"),
    ]
    db.sql("insert into reports values (50, 10.3, 60.1, '2020-05-01', 'theft', 5)")
    db.add_layer("area", shapely.box(10.15, 60, 11, 61), crs=4326)
    assert [(run.year, run.n_points) for run in db.kde("thefts", region="area", where="offence <> ''")] == [(2020, 2)]
    db.drop("dataset", "thefts")
    assert value(db, "select count(*) from reports") == 5


def test_a_geometry_column_brings_its_crs(db, target):
    labelled = "st_setsrid({}, 32632)" if target.startswith("postgresql") else "st_setcrs({}, 'EPSG:32632')"
    point = labelled.format("st_point(500000 + n, 6000000)")
    db.sql(f"create table nests as select {point} as shape, 2019 as year from generate_series(1, 9) as t (n)")
    assert db.link("p", "select * from nests").crs == "EPSG:32632"
    db.add_layer("area", shapely.box(500_000, 5_999_990, 500_004, 6_000_010), crs=32632)
    assert [(run.year, run.n_points) for run in db.kde("p", region="area")] == [(2019, 4)]


def test_a_bad_link_names_its_cause_and_leaves_nothing(db):
    db.sql(OWN)
    for query, options, message in [
        ("select * from absent", {}, "absent"),
        ("select * from reports; drop table reports", {}, "one SELECT"),
        ("select 1) as s; drop table reports; select * from (select 1", {}, "syntax error"),
        ("select id from reports", {}, "--x and --y"),
        ("select n as x, n as y from reports", {}, "--crs"),
        ("select * from reports", {"time": "Offence"}, "not a date"),
        ("select *, 1 as k from reports", {"id": "k"}, "unique"),
    ]:
        with pytest.raises(SpatialdbError, match=message):
            db.link("p", query, **options)
    assert len(db.datasets()) == 0
    assert value(db, "select count(*) from reports") == 4


def test_a_link_over_a_dataset_takes_its_crs_and_keeps_it_from_being_dropped(db):
    db.load("a", {"x": [5e5, 6e5], "y": [6e6, 6e6]}, crs=32632)
    assert db.link("b", "select * from sdb_points.a where x > 5e5").crs == "EPSG:32632"
    with pytest.raises(SpatialdbError, match="The link b reads a"):
        db.drop("dataset", "a")
    assert value(db, "select x from sdb_points.b") == 6e5


def test_a_link_is_dated_by_a_typed_column_of_any_name_and_its_clock(db, caplog):
    dates = "date '2021-04-01' as rpt_dt, date '2021-03-14' as occ_dt, time '21:30' as occ_tm"
    db.link("p", f"select 1 as id, 1.5 as lon, 2.5 as lat, {dates}")
    assert value(db, "select cast(observed_at as text) from sdb_points.p") == "2021-03-14 21:30:00"
    assert "For others, give --time: rpt_dt" in caplog.text


@pytest.mark.parametrize("time", ["occurred_at", "none"])
def test_a_link_whose_table_is_gone_says_so_and_can_be_replaced_or_dropped(db, time):
    db.sql(OWN)
    for name in ("Gone", "other"):
        db.link(name, "select * from reports", time=time)
    stored = db.kde("Gone", by="all")
    db.sql("drop table reports cascade")
    explained = r"The dataset Gone is a link.*--replace.*drop dataset Gone.*from reports"
    for attempt in (lambda: db.kde("gone"), lambda: db.rerun(stored), lambda: db.report("gone", "page.html")):
        with pytest.raises(SpatialdbError, match=explained):
            attempt()
    assert re.search(explained, db.refresh().failures[0])
    assert len(db.datasets()) == 2
    assert [run.is_stale for run in db.runs("gone", check=True)] == [True]
    db.drop("dataset", "gone")
    assert db.link("other", "select 1.5 as lon, 2.5 as lat", replace=True).total == 1
    assert db.datasets()["dataset"].to_pylist() == ["other"]


def test_a_link_whose_file_is_gone_says_so_and_can_be_dropped(duck):
    Path("nests.csv").write_text("lon,lat\n1.5,2.5\n")
    duck.link("p", "select * from read_csv('nests.csv')")
    Path("nests.csv").unlink()
    with pytest.raises(SpatialdbError, match=r"The dataset p is a link.*No files found"):
        duck.kde("p")
    duck.drop("dataset", "p")
    assert len(duck.datasets()) == 0
