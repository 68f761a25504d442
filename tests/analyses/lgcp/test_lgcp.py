import numpy as np
import pytest
import rasterio
from driving import array, load_xy, rows, value
from road_square import COLUMN, KM, ROW, WAVE, add_raster, furnish, pattern

import spatialdb
from spatialdb import SpatialdbError
from spatialdb.analyses import ANALYSES
from spatialdb.methods.lgcp import model

words = ANALYSES["lgcp"].report.words


def test_the_effort_model_recovers_the_truth_and_its_change(db):
    furnish(db)
    runs = db.lgcp("p", region="square", covariate="wave", access="roads", field=False, standardize=False, by="year")
    found = array(
        db, "select mean, sd from sdb.model_parameters where year = 2020 and model = 'vse' order by parameter"
    )
    assert (np.abs(found[:, 0] - [np.log(120) - 1, 1, 2]) < 3 * found[:, 1]).all()
    assert rows(
        db, "select parameter, z > 5 from sdb.model_change where model = 'vse' and parameter <> 'intercept' order by 1"
    ) == [("wave", True), ("zeta", False)]
    cells = array(db, "select x, y, median, effort from sdb.model_cells where year = 2020 and model = 'vse'")
    assert cells[:, 2] == pytest.approx(120 * np.exp(np.sin(cells[:, 1] / 700) - 1), rel=0.25)
    assert cells[:, 3] == pytest.approx(np.exp(-((np.abs(cells[:, 0] % 5000 - 2500) / 1000) ** 2)), abs=0.04)
    assert "(vse) is preferred" in words(runs[1])
    assert "effort halves at 8" in words(runs[1])
    assert "wave (vse)" in db.compare("lgcp", "p", 2019, 2020).text
    db.plot(runs[1], "model.png")
    db.plot(runs, "change.png", change=True)
    db.export(runs[1], "maps.tif")
    with rasterio.open("maps.tif") as raster:
        assert next(raster.sample([cells[0, :2]]))[raster.descriptions.index("vse median")] == pytest.approx(
            cells[0, 2]
        )
        assert np.isnan(raster.nodata) and raster.read(1, masked=True).count() == len(cells)


def test_a_simulated_county_in_mixed_crss_gives_its_parameters_back(duck, tmp_path):
    duck.load("p", spatialdb.simulate("cox", points=1500, zeta=8, layers="county"))
    for path in (tmp_path / "county").iterdir():
        duck.add_layer(path.stem, path)
    duck.lgcp("p", region="region", covariate="covariate", access="roads", mesh_edge="9km")
    found = {
        name: (low, high)
        for name, low, high in rows(duck, "select parameter, q025, q975 from sdb.model_parameters where model = 'vse'")
    }
    for name, true in {"covariate": 0.82, "zeta": 8, "range": 34_000, "sigma": 0.7**0.5}.items():
        assert found[name][0] < true < found[name][1], name
    assert value(duck, "select q025 from sdb.model_parameters where model = 'naive' and parameter = 'covariate'") > 0.82


def test_the_fit_does_not_depend_on_threads_or_order_and_copes_with_no_field_in_the_points(duck, monkeypatch):
    furnish(duck)
    xy, results = pattern(3, 0, zeta=0)[:200], []
    for name, threads, points in (("a", "1", xy), ("b", "3", xy[::-1])):
        monkeypatch.setenv("SPATIALDB_THREADS", threads)
        load_xy(duck, name, points)
        results.append(duck.lgcp(name, region="square", mesh_edge="2km")[0].summary)
    assert results[0] == results[1]
    assert value(duck, "select max(q50) from sdb.model_parameters where parameter = 'sigma'") < 0.25


def test_small_gaps_are_filled_with_a_note(duck, caplog):
    furnish(duck)
    add_raster(duck, "frayed", np.where(COLUMN > 9800, np.nan, WAVE))
    duck.lgcp("p", region="square", covariate="frayed", field=False, year=2020)
    assert "frayed has no value in 2.0" in caplog.text
    assert value(duck, "select mean from sdb.model_parameters where parameter = 'frayed'") == pytest.approx(
        WAVE.std(), rel=0.1
    )


def test_mistakes_name_their_cause_and_store_nothing(duck, monkeypatch):
    furnish(duck)
    for name, values in {
        "flat": 0 * WAVE + 7,
        "twin": 3 * WAVE - KM,
        "half": np.where(ROW > 5000, np.nan, WAVE),
    }.items():
        add_raster(duck, name, values)
    for options, message in [
        ({"covariate": "flat"}, "flat is constant"),
        ({"covariate": ["wave", "road_km", "twin"]}, "twin is collinear with wave and road_km"),
        ({"covariate": "half"}, "half has no value in 50%"),
        ({"covariate": "roads"}, "roads holds lines"),
        ({"access": "road_km"}, "--access-unit km"),
        ({"model": "vse"}, "needs --access"),
        ({"region": None}, "needs a --region"),
        ({"mesh_edge": "1m"}, "above the limit"),
        ({"prior_range": "5km,2"}, "probability between 0 and 1"),
        ({"where": "x < 1"}, "no points|too few"),
    ]:
        with pytest.raises(SpatialdbError, match=message):
            duck.lgcp("p", **{"region": "square", "mesh_edge": "3km"} | options)
    monkeypatch.setattr(model, "_NEWTON_STEPS", 1)
    with pytest.raises(SpatialdbError, match="did not converge"):
        duck.lgcp("p", region="square", mesh_edge="3km")
    assert duck.runs() == []
