"""What a file with strays, far groups or a long history gives with no options."""

import json
import re
import shutil
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import shapely
from driving import array, load_xy, load_years, rows, run, value
from matplotlib.text import Text

from spatialdb import SpatialdbError
from spatialdb.analyses import ANALYSES
from spatialdb.drawing.atlas import CREDIT
from spatialdb.drawing.web_map import MapChoice
from spatialdb.store.results.cache import ResultCache

OSLO, BERGEN = (10.75, 59.92), (5.33, 60.39)
NOWHERE = np.array([[0.0, 0.0]] * 30 + [[18.0, 59.3]])


def town(centre, count=1000, seed=0):
    return np.random.default_rng(seed).normal(centre, (0.03, 0.015), (count, 2))


def texts_drawn(db, runs, **options):
    with mock.patch("spatialdb.pipeline.reading.plotting.save") as save:
        db.plot(runs, "map.png", **options)
    return {text.get_text() for text in save.call_args.args[0].findobj(Text)}


@pytest.fixture
def geocoded(duck):
    load_xy(duck, "clean", town(OSLO), crs=4326)
    load_xy(duck, "p", np.r_[town(OSLO), NOWHERE], crs=4326)
    return duck


def test_strays_are_counted_found_by_the_advised_where_and_kept_in_the_surface(db, caplog):
    load_xy(db, "p", np.r_[town(OSLO), NOWHERE], crs=4326)
    (whole,) = db.kde("p")
    (condition,) = re.findall(r'31 stray points far from the rest.*--where "(.*)"', caplog.text)
    assert (whole.n_points, whole.summary["strays"], "laea" in whole.crs) == (1031, 31, True)
    assert value(db, f"select sdb.density_at({whole.run_id}, 18, 59.3)") > 0
    assert db.kde("p", where=condition, bandwidth="1km")[0].n_points == 31


@pytest.mark.parametrize("method", ["auto", "cv", "adaptive", "knn"])
def test_strays_do_not_choose_the_bandwidth_or_the_cells(geocoded, method):
    clean, dirty = (geocoded.kde(name, bandwidth=method)[0].summary for name in ("clean", "p"))
    assert [dirty["bandwidth"], dirty["resolution"]] == pytest.approx(
        [clean["bandwidth"], clean["resolution"]], rel=0.01
    )


def test_the_papers_rule_a_region_and_the_option_take_strays_like_any_point(geocoded):
    geocoded.add_layer("north", shapely.box(9, 58, 19, 61), crs=4326)
    usual = geocoded.kde("p")[0].summary["bandwidth"]
    for options in ({"bandwidth": "rot"}, {"region": "north"}, {"no_strays": True}):
        assert geocoded.kde("p", **options)[0].summary["bandwidth"] > 5 * usual


def test_strays_do_not_stretch_a_window(geocoded):
    for name in ("clean", "p"):
        geocoded.ripley(name, test="none", steps=5)
        geocoded.scale(name, repeats=1)
    for query in ("select r, k from sdb.k_curves", "select cell_size, hom from sdb.nsr"):
        clean, dirty = (array(geocoded, f"{query} where dataset = '{name}' order by 1") for name in ("clean", "p"))
        assert dirty == pytest.approx(clean, rel=0.02, nan_ok=True)


@pytest.mark.parametrize(("analysis", "options"), [("kde", {}), ("point_density", {"radius": "500m"})])
def test_maps_and_figures_open_on_the_bulk(geocoded, analysis, options):
    (found,) = getattr(geocoded, analysis)("p", **options)
    west, south, east, north = (
        ANALYSES[found.analysis].maps.choose(ResultCache(geocoded._store), found, MapChoice()).home()
    )
    assert 10_000 < max(east - west, north - south) < 50_000
    assert {"Oslo", CREDIT} <= texts_drawn(geocoded, found)
    assert found.summary["peak_place"].startswith("near ")


def test_far_groups_are_each_smoothed_and_drawn_at_their_own_size(geocoded):
    load_xy(geocoded, "two", np.r_[town(OSLO), town(BERGEN, 700, 1)], crs=4326)
    one, two = (geocoded.kde(name)[0].summary for name in ("clean", "two"))
    assert two["bandwidth"] == pytest.approx(one["bandwidth"], rel=0.15)
    assert ("groups" in one, len(two["groups"]), "strays" in two) == (False, 2, False)
    assert {"Oslo", "Bergen"} <= texts_drawn(geocoded, "two")


def test_groups_on_the_sphere_are_drawn_in_their_own_projections(duck):
    load_years(
        duck, "p", {y: np.r_[town(OSLO, 300, y), town((174.76, -36.85), 200, y)] for y in (2019, 2020)}, crs=4326
    )
    assert duck.kde("p")[0].crs == "EPSG:6933"
    for change in (False, True):
        assert {"Oslo", "Auckland"} <= texts_drawn(duck, "p", change=change)


def test_places_are_named_by_the_regions_features(db):
    halves = {"West <b>": shapely.box(10.5, 59.7, 10.75, 60.1), "East": shapely.box(10.75, 59.7, 11, 60.1)}
    features = [
        {"type": "Feature", "properties": {"id": n, "name": name}, "geometry": shape.__geo_interface__}
        for n, (name, shape) in enumerate(halves.items())
    ]
    Path("parts.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    db.add_layer("parts", "parts.geojson")
    address = np.tile([10.73, 59.915], (150, 1))
    load_years(db, "p", {2019: town(OSLO), 2020: np.r_[town(OSLO, seed=1), address]}, crs=4326)
    later = db.hotspots("p", region="parts", levels=4)[1]
    assert rows(db, "select is_one_location, place like 'West <b>, near %' from sdb.hotspots") == [(True, True)]
    assert "1 hot spot (one repeated location); highest: West <b>" in ANALYSES["hotspots"].report.words(later)
    db.kde("p", region="parts")
    for analysis in ("hotspots", "kde"):
        assert db.compare(analysis, "p", 2019, 2020).table["place"][0].as_py().startswith("West <b>, near ")


@pytest.mark.parametrize(
    ("given", "advice"),
    [(0.5, "kilometres, write 500m"), ("0.005", "degrees, write 556m"), ("0.5m", None), (40, None)],
)
def test_a_bare_length_that_makes_no_sense_gets_the_likely_unit(geocoded, caplog, given, advice):
    (found,) = geocoded.point_density("p", radius=given)
    assert re.findall("If you meant (.*)\\.", caplog.text) == [advice] * bool(advice)
    caplog.clear()
    geocoded.rerun(found)
    assert "If you meant" not in caplog.text


def test_a_large_surface_is_announced_and_one_with_no_room_refused(geocoded, monkeypatch, caplog):
    monkeypatch.setattr("spatialdb.surfaces.disk_space.LARGE", 1e6)
    cells = geocoded.kde("clean", resolution="10m")[0].summary["cells"]
    assert float(re.search(r"will take about (\d+) MB", caplog.text)[1]) == pytest.approx(4e-6 * cells, rel=0.5)
    nearly_full = shutil.disk_usage(".")._replace(free=2_000_000)
    monkeypatch.setattr("shutil.disk_usage", lambda _: nearly_full)
    with pytest.raises(SpatialdbError, match=r"would take about \d+ MB.*has 2 MB free. A coarser --resolution"):
        geocoded.kde("clean", resolution="10m")


def test_the_finest_levels_of_many_addresses_take_coarser_cells_and_keep_their_sums(duck):
    load_xy(duck, "p", np.random.default_rng(0).uniform(0, 1e4, (3000, 2)))
    duck.hotspots("p", levels="1,8")
    coarse, fine = array(duck, "select resolution / bandwidth from sdb.surfaces order by level").ravel()
    assert (coarse < 0.35, 0.45 < fine <= 1) == (True, True)
    total = "select sum(intensity) * max(resolution)^2 / 1e6 from sdb.density_cells join sdb.surfaces using (level)"
    assert value(duck, f"{total} where level = 8") == pytest.approx(3000, rel=1e-3)


def test_a_long_record_fits_a_screen_and_its_trickle_does_not_blur_the_rest(duck, duckdb_target, caplog):
    years = {year: town(OSLO, 1 + year % 3 if year < 2018 else 1000, year) for year in range(1950, 2020)}
    load_years(duck, "p", years, crs=4326)
    done = run(duckdb_target, "kde", "p")
    assert len((done.stdout + done.stderr).splitlines()) <= 22
    assert "`spatialdb runs p` lists them all" in done.stdout
    shared = value(duck, "select max(bandwidth) from sdb.surfaces")
    duck.plot("p", "last.png")
    duck.plot("p", "change.png", change=True)
    assert ("Drawing the last 6 of" in caplog.text, "Drawing 2018 to 2019" in caplog.text) == (True, True)
    assert shared == pytest.approx(duck.kde("p", year=2019)[0].summary["bandwidth"], rel=0.05)
