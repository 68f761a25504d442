"""A run is fresh only while every layer that it read is unchanged."""

import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely
from driving import load_xy, rows, value

from spatialdb import SpatialdbError

PLACES = np.random.default_rng(0).uniform(0, 1000, (300, 2))
DATES = np.datetime64("2019-01-01") + np.arange(300)


def add_districts(db, names="ab", people=(10, 20), colour="red"):
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, "people": count, "colour": colour},
            "geometry": shapely.box(west, 0, west + 500, 1000).__geo_interface__,
        }
        for name, count, west in zip(names, people, (0, 500), strict=True)
    ]
    Path("districts.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    db.add_layer("districts", "districts.geojson", crs="none", replace=True)


def add_slope(db, step=1):
    values = np.tile(np.linspace(1, 2, 50, dtype="float32")[::step], (50, 1))
    place = rasterio.Affine(20, 0, 0, 0, -20, 1000)
    with rasterio.open("slope.tif", "w", "GTiff", 50, 50, 1, None, place, "float32") as raster:
        raster.write(values, 1)
    db.add_layer("slope", "slope.tif", crs="none", replace=True)


def add_road(db, east=1000):
    db.add_layer("road", shapely.LineString([(0, 0), (east, 900)]), crs="none", replace=True)


def add_land(db, east=1000):
    db.add_layer("land", shapely.box(0, 0, east, 1000), crs="none", replace=True)


def stale(db):
    return [run.is_stale for run in db.runs(current=True, check=True)]


@pytest.mark.parametrize(
    ("analysis", "options", "change"),
    [
        ("areas", {"per_feature": "name", "population": "people"}, lambda db: add_districts(db, people=(50, 20))),
        ("areas", {"per_feature": "name"}, lambda db: add_districts(db, names="ba")),
        ("trend", {"per_feature": "name"}, lambda db: add_districts(db, names="ba")),
        ("kde", {}, lambda db: add_districts(db, names="ba")),
        ("kde", {"mask": "land"}, lambda db: add_land(db, 700)),
        ("ripley", {"intensity": "slope", "test": "none"}, lambda db: add_slope(db, -1)),
        ("lgcp", {"covariate": "slope", "field": False}, lambda db: add_slope(db, -1)),
        ("access", {"access": "road"}, lambda db: add_road(db, 300)),
    ],
)
def test_a_run_turns_stale_when_what_it_read_of_a_layer_changes_and_not_before(duck, analysis, options, change):
    load_xy(duck, "p", PLACES, date=DATES)
    for add in (add_districts, add_slope, add_road, add_land):
        add(duck)
    (first,) = getattr(duck, analysis)("p", region="districts", **options)
    for add in (lambda db: add_districts(db, colour="blue"), add_slope, add_road, add_land):
        add(duck)
    assert stale(duck) == [False]
    change(duck)
    assert stale(duck) == [True]
    (second,) = duck.refresh().runs
    assert second.input_fingerprint != first.input_fingerprint
    assert stale(duck) == [False]


def test_a_run_from_before_layers_were_hashed_is_stale_only_if_its_layer_is_younger(db):
    load_xy(db, "p", PLACES)
    add_districts(db)
    db.areas("p", region="districts", per_feature="name", population="people")
    db.sql("update sdb_store.runs set input_fingerprint = regexp_replace(input_fingerprint, '/[0-9a-f]+', '')")
    db.sql("delete from sdb_store.checks")
    assert stale(db) == [False]
    db.sql("update sdb_store.runs set created_at = created_at - interval '1 hour'")
    add_districts(db, people=(50, 20))
    db.refresh()
    assert value(db, "select population from sdb.area_counts where area = 'a'") == 50


def test_squares_follow_a_run_of_scale_only_while_that_is_fresh(duck, caplog):
    load_xy(duck, "p", PLACES)
    duck.scale("p", repeats=1)
    duck.sql("""update sdb_store.runs set summary = '{"optimal_size": 123}'""")
    assert duck.areas("p", squares="auto")[0].summary["squares"] == 123
    load_xy(duck, "p", PLACES + 1)
    assert duck.areas("p", squares="auto")[0].summary["squares"] != 123


def test_a_series_is_not_continued_by_another_split(db):
    load_xy(db, "p", PLACES, district=np.arange(300) % 2, ward=np.arange(300) % 3, kind=["default", "other"] * 150)
    db.areas("p", split="district", squares=500)
    db.areas("p", squares=500)
    for column, taken in (("ward", "called 0, which was made with --split district"), ("kind", "called default")):
        with pytest.raises(SpatialdbError, match=f"{taken}.*--name {column}"):
            db.areas("p", split=column, squares=500)
    db.areas("p", split="District", squares=500)
    db.areas("p", split="ward", squares=500, name="ward")
    counts = rows(db, "select name, version, n_points from sdb.runs where is_current order by run_id")
    assert counts == [("default", 1, 300), ("0", 2, 150), ("1", 2, 150), *((f"ward/{n}", 1, 100) for n in range(3))]
