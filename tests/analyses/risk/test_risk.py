import json

import numpy as np
import oracles
import pytest
import rasterio
from driving import array, load_xy, load_years, rows, value
from reference import risk as reference
from shapes import archipelago, clustered, uniform_in

from spatialdb import SpatialdbError
from spatialdb.analyses import ANALYSES
from spatialdb.analyses.risk import stored
from spatialdb.drawing.web_map import MapChoice
from spatialdb.pipeline import selection
from spatialdb.store.results.cache import ResultCache

words = ANALYSES["risk"].report.words


def load_reports(db, *, effort=1.0, rise=1.0):
    """In 2020, `effort` multiplies all reports in the east, and `rise` the cases round one place."""
    random = np.random.default_rng(0)
    xy, day = random.uniform(0, 1000, (16_000, 2)), random.integers(0, 730, 16_000)
    near = (np.hypot(*(xy - 250).T) < 120) & (day >= 365)
    is_case = random.random(len(xy)) < np.where(xy[:, 1] > 700, 0.4, 0.2) * np.where(near, rise, 1)
    seen = (random.random(len(xy)) < effort) | (day < 365) | (xy[:, 0] < 500)
    load_xy(db, "p", xy[seen], date=np.datetime64("2019-01-01") + day[seen], ill=is_case[seen])


def test_the_log_risk_is_the_ratio_of_edge_corrected_direct_sums(db):
    region = archipelago()
    xy, w = uniform_in(region, 300), np.random.default_rng(0).uniform(1, 3, 300)
    kinds = np.array(["case", "control", None], object)[np.arange(300) % 3]
    load_xy(db, "p", xy, w=w, kind=kinds)
    db.add_layer("land", region, crs="none")
    (run,) = db.risk("p", cases="kind = 'case'", region="land", bandwidth=250, resolution=100)
    assert (run.n_points, run.summary["n_background"]) == (100, 200)
    cells = array(db, "select x, y, log_risk from sdb.risk_cells where log_risk is not null")
    edge = w / oracles.mass_inside(xy, 250, region)
    sides = [
        oracles.intensity(cells[:, :2], xy[m], 250, edge[m]) / w[m].sum() for m in (kinds == "case", kinds != "case")
    ]
    assert len(cells) > 100
    assert cells[:, 2] == pytest.approx(np.log(sides[0] / sides[1]), abs=0.01)


def test_the_surface_equals_sparrs(duck):
    expected = {name: np.array(values) for name, values in json.loads(reference.PATH.read_text()).items()}
    xy = reference.points()
    load_xy(duck, "p", xy, ill=np.arange(len(xy)) < reference.CASES)
    duck.add_layer("region", reference.REGION, crs="none")
    duck.risk("p", cases="ill", region="region", bandwidth=reference.BANDWIDTH, resolution=reference.RESOLUTION)
    ours = {(x, y): log_risk for x, y, log_risk in rows(duck, "select x, y, log_risk from sdb.risk_cells")}
    places = zip(expected["x"], expected["y"], strict=True)
    assert [ours[place] for place in places] == pytest.approx(expected["log_risk"], abs=0.01)


def test_moved_effort_is_no_change_in_risk_and_compare_kde_points_there(duck):
    load_reports(duck, effort=0.4)
    duck.kde("p", bandwidth=60)
    runs = duck.risk("p", cases="ill", bandwidth=60)
    assert "`spatialdb risk`" in duck.compare("kde", "p", 2019, 2020).text
    assert duck.compare("risk", "p", 2019, 2020).summary["is_significant"] is False
    assert value(duck, "select min(y) from sdb.risk_cells where is_significant and z > 0") > 600
    assert "significantly high on" in words(runs[0])
    assert value(duck, "select max(p_value) from sdb.risk_tests") <= 0.002


def test_a_change_is_found_and_sql_words_files_and_maps_agree(db):
    load_reports(db, rise=3.5)
    before, after = db.risk("p", cases="ill", bandwidth=60, resolution=25)
    found = array(db, "select x, y from sdb.risk_change where is_significant and z > 0")
    assert np.hypot(*(found - 250).T).max() < 220
    assert db.compare("risk", "p", 2019, 2020).summary["area_up_km2"] == pytest.approx(len(found) * 625e-6)
    high = value(db, "select count(*) from sdb.risk_cells where year = 2020 and is_significant and z > 0")
    assert after.summary["area_high_km2"] == pytest.approx(high * 625e-6)
    with db._store.reading() as session:
        pair = stored.paired_settings(session, before, after)
        for view, chosen in (("risk_cells where year = 2020", [after]), ("risk_change", [before, after])):
            z = np.concatenate([strip.z.ravel() for strip in stored.strips(session, chosen, pair[-len(chosen) :])])
            in_sql = [each for (each,) in session.sql(f"select z from sdb.{view}") if each is not None]
            assert np.sort(in_sql) == pytest.approx(np.sort(z[np.isfinite(z)]), abs=1e-5)
    ((difference, z),) = rows(db, "select difference, z from sdb.risk_change where x = 262.5 and y = 262.5")
    drawn = ANALYSES["risk"].maps.choose(ResultCache(db._store), after, MapChoice(since=before.run_id))
    assert [drawn.at(260, 260, None)[name] for name in ("difference", "z")] == pytest.approx([difference, z])
    assert drawn.picture(14, 8192, 8191).marked.any()
    db.export(after, "risk.tif")
    with rasterio.open("risk.tif") as raster:
        own = rows(db, "select log_risk, z, 1 from sdb.risk_cells where year = 2020 and x = 262.5 and y = 262.5")
        assert next(raster.sample([(260, 260)])) == pytest.approx(own[0], rel=1e-5)
        z, significant = raster.read((2, 3), masked=True)
        assert (significant == 0).any() and z.mask.any() and np.array_equal(significant.mask, z.mask)


def test_an_undated_population_in_another_crs_serves_every_year(db):
    random = np.random.default_rng(0)
    lonlat = random.uniform((9, 59.5), (9.4, 59.7), (400, 2))
    people = np.where(lonlat[:, 0] < 9.2, 3000, 1000)
    chances = {2019: people, 2020: people * np.where(lonlat[:, 1] > 59.65, 3, 1)}
    ill = {year: lonlat[random.choice(400, 800, p=chance / chance.sum())] for year, chance in chances.items()}
    load_years(db, "ill", ill, crs=4326)
    metres = 6_378_137 * np.c_[np.radians(lonlat[:, 0]), np.arcsinh(np.tan(np.radians(lonlat[:, 1])))]
    load_xy(db, "people", np.r_[metres, metres + 999], crs=3857, w=np.r_[people, people], real=np.arange(800) < 400)
    level, raised = db.risk("ill", background="people", background_where="real", bandwidth="2km")
    assert (level.summary["area_high_km2"], level.summary["n_background"]) == (0, 400)
    assert raised.summary["peak_lat"] > 59.65
    db.sql("update sdb_points.people set weight = 1 where point_id = 1")
    assert [run.is_stale for run in db.runs(check=True)] == [True, True]


def test_points_that_go_through_disk_give_the_same(duck, monkeypatch):
    load_reports(duck, rise=3)
    query = "select log_risk, z from sdb.risk_cells where z is not null and name = 'true' order by year, x, y"
    duck.risk("p", split="ill")
    expected = array(duck, query)
    monkeypatch.setattr(selection, "IN_MEMORY", 0)
    duck.risk("p", split="ill")
    assert array(duck, query) == pytest.approx(expected, abs=1e-4, nan_ok=True)


def test_on_the_sphere_cases_are_found_across_the_antimeridian(duck):
    random = np.random.default_rng(0)
    lonlat = np.vstack([random.normal(place, 2, (400, 2)) for place in ((180, -17), (10, 60), (-70, 0))])
    lonlat[:, 0] = (lonlat[:, 0] + 180) % 360 - 180
    load_xy(duck, "p", lonlat, crs=4326, ill=random.random(1200) < np.repeat([0.6, 0.2, 0.2], 400))
    (run,) = duck.risk("p", cases="ill", bandwidth="200km")
    west, east, nearest = rows(duck, "select min(lon), max(lon), min(abs(lon)) from sdb.risk_cells where z > 4")[0]
    assert (run.crs, west < -179, east > 179, nearest > 170) == ("EPSG:6933", True, True, True)


def test_the_default_bandwidth_is_wider_than_either_densitys(duck):
    load_xy(duck, "p", np.random.default_rng(0).normal(0, 100, (900, 2)), ill=np.arange(900) < 300)
    own = [duck.kde("p", where=where)[0].summary["bandwidth"] for where in ("ill", "not ill", "true")]
    auto, rot = (duck.risk("p", cases="ill", bandwidth=method)[0].summary["bandwidth"] for method in ("auto", "rot"))
    assert (auto > max(own), rot) == (True, pytest.approx(own[2], rel=1e-5))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs something to set the points against"),
        ({"cases": "x > 1", "background": "p"}, "not both"),
        ({"cases": "x > 1", "background_where": "x > 1"}, "goes with --background"),
        ({"cases": "sick"}, "--cases: there is no column sick"),
        ({"cases": "x > 1e9"}, "p has no cases where x > 1e9"),
        ({"cases": "x < 1e9"}, r"p has no background points where not \(x < 1e9\)"),
        ({"cases": "point_id > 2"}, "too few background points"),
        ({"background": "q"}, "no dataset q"),
        ({"background": "p", "background_where": "q"}, "--background-where: there is no column q"),
        ({"cases": "x > 1", "bandwidth": "knn"}, "auto, rot"),
    ],
)
def test_mistakes_are_named(duck, options, message):
    load_xy(duck, "p", clustered(50))
    with pytest.raises(SpatialdbError, match=message):
        duck.risk("p", **options)
