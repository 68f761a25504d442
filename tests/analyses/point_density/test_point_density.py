import datetime
import json
from pathlib import Path

import numpy as np
import pytest
import shapely
from driving import load_xy, rows, value
from shapes import clustered

import spatialdb
from spatialdb import SpatialdbError
from spatialdb.analyses import ANALYSES
from spatialdb.simulation.patterns import COOLING, HEATING
from spatialdb.simulation.points import PLACE, SIDE

words = ANALYSES["trend"].report.words

DISTRICTS = {
    name: np.ravel(PLACE.lonlat(*(centre * SIDE)[:, None])) for name, centre in (("hot", HEATING), ("cool", COOLING))
}


def test_results_join_back_and_undated_points_count_without_a_date(db):
    xy = np.array([(179.999, 10), (-179.999, 10), (180, 10.001), (20, 80)])
    db.load(
        "p",
        {"lon": xy[:, 0], "lat": xy[:, 1], "key": [9, 7, 5, 3], "date": ["2019-01-01", "2019-01-04", "", ""]},
        id="key",
    )
    db.point_density("p", radius="1km", grid=0)
    query = (
        'select key, lon, "count", mean_date, date_sd_days, date_skew from sdb.point_density join sdb_points.p '
        "using (point_id) order by 1"
    )
    together = (3, datetime.datetime(2019, 1, 2, 12), 1.5, 0)
    assert rows(db, query) == [
        (3, 20, 1, None, None, None),
        (5, 180, *together),
        (7, -179.999, *together),
        (9, 179.999, *together),
    ]


@pytest.mark.parametrize(
    ("crs", "xy", "counts"),
    [(2263, [(1e6, 2e5), (1e6 + 300, 2e5)], 2), (3857, [(0, 8.4e6), (190, 8.4e6)], 2), ("none", [(0, 0), (101, 0)], 1)],
)
def test_the_radius_is_metres_on_the_ground_in_any_crs(duck, crs, xy, counts):
    load_xy(duck, "p", np.array(xy, float), crs, w=[1.5, 1.5])
    duck.point_density("p", radius=100, grid="0m")
    assert rows(duck, 'select "count" from sdb.point_density') == [(1.5 * counts,)] * 2


def test_a_heating_and_a_cooling_district_both_show(db):
    db.load("p", spatialdb.simulate("city", points=20_000))
    features = [
        {
            "type": "Feature",
            "properties": {"District Name": name},
            "geometry": shapely.geometry.mapping(shapely.Point(place).buffer(0.012)),
        }
        for name, place in [*DISTRICTS.items(), ("steady", (9.95, 60.03))]
    ]
    Path("districts.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    db.add_layer("districts", "districts.geojson")
    runs = db.point_density("p", radius="700m")
    near = (
        "select min(mean_date), max(mean_date) from sdb.point_density where abs(lon - {}) < 0.01 and abs(lat - "
        "{}) < 0.005"
    )
    assert rows(db, near.format(*DISTRICTS["hot"]))[0][0] > datetime.datetime(2024, 3, 1)
    assert rows(db, near.format(*DISTRICTS["cool"]))[0][1] < datetime.datetime(2023, 11, 1)
    db.plot(runs, "dots.png", min_count=20)
    (run,) = db.trend("p", region="districts", per_feature="district_name", interval="month")
    assert rows(db, "select area, sign(t) from sdb.trends where p_value < 0.001 order by area") == [
        ("cool", -1),
        ("hot", 1),
    ]
    assert "In under three years" in words(run)
    total = "select sum(\"count\") from sdb.trend_counts where area {} 'all'"
    assert value(db, total.format("=")) == value(db, total.format("<>"))
    db.plot(run, "lines.png")
    for analysis, options in (("trend", {}), ("point_density", {"radius": 700})):
        getattr(db, analysis)("p", by="year", **options)
        assert "in 2024" in db.compare(analysis.replace("_", "-"), "p", 2023, 2024).text


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("point_density", {}, "--radius: point-density needs"),
        ("point_density", {"radius": 10, "grid": 50}, "--grid must lie"),
    ],
)
def test_mistakes_name_their_cause(duck, method, options, message):
    load_xy(duck, "p", clustered(3), date=["2019-01-01", "2019-02-20", ""])
    duck.add_layer("area", shapely.box(0, 0, 1e3, 1e3), crs="none")
    with pytest.raises(SpatialdbError, match=message):
        getattr(duck, method)("p", **options)
