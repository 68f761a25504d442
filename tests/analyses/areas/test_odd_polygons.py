"""Polygons that nest, overlap or collapse, in the three analyses that count in them."""

import json
from pathlib import Path

import numpy as np
import pytest
import shapely
from driving import array, load_xy, rows

from spatialdb import SpatialdbError
from spatialdb.analyses import ANALYSES
from spatialdb.zones.polygon_map import Indexed

POLYGONS = {"region": "layer", "per_feature": "name"}
STRIPS = {"west": (0, 2000), "east": (2000, 4000), "ward": (0, 1000), "across": (1500, 2500)}


def add_strips(db, strips):
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shapely.box(west, 0, east, 900).__geo_interface__}
        for name, (west, east) in strips.items()
    ]
    Path("layer.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    db.add_layer("layer", "layer.geojson", crs="none", replace=True)


@pytest.fixture
def x(duck):
    """Loads two years of points, of which more and more are in the ward, and returns their x."""
    random = np.random.default_rng(0)
    days = np.r_[0, 729, random.integers(730, size=3000), 730 * random.power(3, 1000)].astype(int)
    x = np.r_[random.uniform(0, 4000, 3002), random.uniform(0, 1000, 1000)]
    load_xy(duck, "p", np.c_[x, random.uniform(0, 900, len(x))], date=np.datetime64("2021-01-01") + days)
    add_strips(duck, STRIPS)
    return x


@pytest.mark.parametrize(
    ("analysis", "options", "query"),
    [
        ("areas", {}, 'select area, sum("count") from sdb.area_counts group by area'),
        ("trend", {"interval": "month"}, """select area, sum("count") from sdb.trend_counts group by area"""),
        ("emerging", {}, "select area, n_points from sdb.emerging"),
    ],
)
def test_a_point_counts_in_each_polygon_that_holds_it_and_a_collapsed_one_is_left_out(
    duck, x, caplog, analysis, options, query
):
    add_strips(duck, {"line": (4000, 4000)} | STRIPS)
    runs = getattr(duck, analysis)("p", **POLYGONS, **options)
    found = dict(rows(duck, query))
    assert found.pop("all", len(x)) == len(x)
    assert found == {name: ((x > west) & (x < east)).sum() for name, (west, east) in STRIPS.items()}
    assert "4 areas (west, east, ward, ...) overlap" in caplog.text and "Left out 1 area (line)" in caplog.text
    duck.plot(runs, "figure.png")


def test_polygons_on_top_do_not_move_the_shares_and_tests_of_those_below(duck, x, caplog):
    query = "select log_ratio, z from sdb.area_change where area in ('west', 'east') order by area"
    duck.areas("p", **POLYGONS)
    overlapped = array(duck, query)
    add_strips(duck, {name: STRIPS[name] for name in ("west", "east")})
    caplog.clear()
    duck.areas("p", **POLYGONS)
    assert overlapped == pytest.approx(array(duck, query)) and "overlap" not in caplog.text


def test_an_outline_and_the_totals_of_emerging_count_a_point_once(duck, x):
    duck.emerging("p", **POLYGONS)
    assert rows(duck, "select sum(total) from sdb_store.emerging_intervals") == [(len(x),)]
    heating = rows(duck, "select n_points, area_km2 from sdb.emerging_outlines where direction = 'heating'")
    assert heating == [((x < 2000).sum(), pytest.approx(1.8))]


def test_maps_show_a_polygon_that_lies_inside_another(duck, x):
    (run,) = duck.areas("p", by="all", **POLYGONS)
    areas = Indexed.of(run, duck.result(run), "count")
    assert areas.rows["area"].take(areas.index.locate(np.array([500.0]), np.array([5.0]))).to_pylist() == ["ward"]
    with duck._store.reading() as session:
        drawn = ANALYSES["areas"].figures.draw(session, [run], None).axes[0].collections[0]
    holding = [
        value for path, value in zip(drawn.get_paths(), drawn.get_array(), strict=True) if path.contains_point((500, 5))
    ]
    assert holding[-1] == pytest.approx((x < 1000).sum() / 0.9)


def test_squares_larger_than_the_map_are_refused(duck):
    load_xy(duck, "p", np.random.default_rng(0).uniform((10, 60), (10.3, 60.2), (50, 2)), crs=4326)
    with pytest.raises(SpatialdbError, match="reach beyond what"):
        duck.areas("p", squares="10000km")


def test_geojson_follows_rfc_7946_at_the_antimeridian_and_the_pole(duck):
    places = np.array([(179.99, -17), (-179.99, -17), (0, 89.99)])
    for place in places:
        load_xy(duck, name := f"p{len(duck.datasets())}", place[None], crs=4326)
        duck.export(duck.areas(name, h3=3), "cells.geojson")
        written = json.loads(Path("cells.geojson").read_text())
        parts = shapely.get_parts([shapely.geometry.shape(each["geometry"]) for each in written["features"]])
        assert "crs" not in written and shapely.is_ccw(shapely.get_exterior_ring(parts)).all()
        assert shapely.intersects_xy(parts, *place).sum() == 1 and np.abs(shapely.bounds(parts)).max() <= 180
