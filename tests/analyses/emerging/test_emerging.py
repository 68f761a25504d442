from pathlib import Path

import numpy as np
import pyogrio
import pytest
import shapely
from driving import load_xy, rows, value

from spatialdb import SpatialdbError
from spatialdb.analyses import ANALYSES
from spatialdb.analyses.emerging import compute, series

NEW, OLD = np.array([502_500, 6_002_500]), np.array([516_500, 6_016_500])


def town(seed=0):
    """Ten years of even points, with one place that grows and one that fades."""
    random = np.random.default_rng(seed)
    xy = [
        random.uniform(0, 20_000, (8000, 2)) + np.array([500_000, 6_000_000]),
        *random.normal([[NEW], [OLD]], 400, (2, 1500, 2)),
    ]
    rising = np.sqrt(1 + 8 * random.random((2, 1500))) / 2 - 0.5  # three times as likely at the end
    ramps = rising[0], 1 - rising[1]
    share = np.r_[random.random(8000), *ramps]
    return np.vstack(xy), np.datetime64("2010-01-01") + (3652 * share).astype(int)


def test_a_place_that_grows_and_one_that_fades_are_outlined_named_and_exported(db):
    xy, dates = town()
    load_xy(db, "p", xy, crs=32632, date=dates)
    (run,) = db.emerging("p", squares="1km")
    outlines = {row["direction"]: row for row in db.result(run, view="emerging_outlines").to_pylist()[:2]}
    for direction, (x, y), sign in (("heating", NEW, 1), ("cooling", OLD, -1)):
        outline = outlines[direction]
        ((lon, lat, number, pattern),) = rows(
            db, f"select lon, lat, outline_id, pattern from sdb.emerging where x = {x} and y = {y}"
        )
        assert (outline["lon"], outline["lat"], outline["outline_id"]) == (lon, lat, number)
        assert pattern == ("intensifying" if sign > 0 else "diminishing") + " hot spot"
        assert outline["p_value"] <= 0.004 and sign * outline["change_per_year"] > 0.05
        members = rows(db, f"select n_points, geom from sdb.emerging where is_significant and outline_id = {number}")
        assert (outline["n_points"], outline["area_km2"]) == (sum(n for n, _ in members), len(members))
        shape = shapely.from_wkb(outline["geom"])
        assert len(shape.geoms) == 1 and shape.area == pytest.approx(
            sum(shapely.from_wkb(g).area for _, g in members), rel=1e-6
        )
    assert "From 2010 to 2019, the share of the points rose in 1 place and" in ANALYSES["emerging"].report.words(run)
    with db._store.reading() as session:
        stored = series.area_counts(session, run, "x502y6002")
    own = dates[(np.abs(xy - NEW) < 500).all(axis=1)].astype("datetime64[Y]").astype(int) - 40
    assert list(stored) == list(np.bincount(own))
    for name in ("outlines.gpkg", "outlines.geojson"):
        db.export(run, name)
        assert pyogrio.read_info(name)["features"] == run.summary["heating"] + run.summary["cooling"]


def test_dates_that_name_only_a_month_or_a_year_count_and_undated_points_do_not(db, caplog):
    xy, dates = town()
    text = [str(date)[: (10, 7, 4, 0)[n % 4]] for n, date in enumerate(dates)]
    load_xy(db, "p", xy, date=text)
    for interval, count in (("year", 10), ("month", 120)):
        (run,) = db.emerging("p", squares="2km", interval=interval)
        assert (run.summary["n_intervals"], run.summary["heating"]) == (count, 1)
        assert value(db, "select sum(n_points) from sdb.emerging") == 8250
    assert "2,750 points with no date" in caplog.text and "The month of 2,750 points is not known" in caplog.text
    assert not db.runs(check=True)[-1].is_stale


def test_polygons_are_tested_alone_and_no_outline_is_a_result_too(duck):
    xy, dates = town()
    load_xy(duck, "p", xy, crs=32632, date=dates)
    duck.add_layer("strips", [shapely.box(x, 6e6, x + 5000, 6.02e6) for x in range(500_000, 520_000, 5000)], crs=32632)
    polygons = {"region": "strips", "per_feature": "feature_id"}
    found = duck.emerging("p", **polygons)
    assert rows(duck, "select area, sign(z) from sdb.emerging where is_significant order by area") == [
        ("1", 1),
        ("4", -1),
    ]
    (calm,) = duck.emerging("p", where="point_id <= 8000", name="calm", **polygons)
    assert "no change was detected" in ANALYSES["emerging"].report.words(calm)
    duck.export(calm, "none.geojson")
    assert pyogrio.read_info("none.geojson")["features"] == 0
    duck.plot([*found, calm], "both.svg")
    assert all(words in Path("both.svg").read_text() for words in ("at a steady share", "No place heats or cools"))


def test_two_places_half_a_world_apart_need_no_options(duck):
    load_xy(duck, "p", np.repeat([(10, 60), (-120, -30.0)], 100, axis=0), crs=4326, date=town()[1][:200])
    (run,) = duck.emerging("p")
    assert run.summary["areas"] < 1000 and run.summary["heating"] == 0


def test_mistakes_name_their_cause(duck, monkeypatch):
    xy, dates = town()
    load_xy(duck, "undated", xy[:9])
    load_xy(duck, "p", xy[:900], date=["", *dates[1:900].astype(str)])
    monkeypatch.setattr(compute, "MOST_COUNTS", 10_000)
    for dataset, options, message in [
        ("undated", {}, "has no dates"),
        ("p", {"where": "year is null"}, "none of the selected points has a date"),
        ("p", {"where": "year < 2015", "interval": "year"}, "fill 5 years, and a trend needs 8; take a shorter"),
        ("p", {"where": "year = 2015 and month(observed_at) = 1"}, r"fill \d weeks"),
        ("p", {"interval": "day"}, "'year', 'month' or 'week'"),
        ("p", {"squares": "1km", "interval": "week"}, "Too many areas times periods"),
    ]:
        with pytest.raises(SpatialdbError, match=message):
            duck.emerging(dataset, **options)
