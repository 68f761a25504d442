import numpy as np
import pytest
import shapely
from driving import array, load_xy, load_years
from shapes import clustered

from spatialdb import SpatialdbError
from spatialdb.analyses import ANALYSES

YEARS = {2019: clustered(80, 1), 2020: clustered(90, 2) * 2}
OPTIONS = {
    "kde": {"bandwidth": "adaptive", "resolution": "0.1km", "where": "x > -1e4", "distinct": True},
    "hotspots": {"levels": "1-2", "resolutions": "90m,80m"},
    "risk": {"cases": "point_id % 2 = 0"},
    "point-density": {"radius": "1mi", "grid": 0},
    "trend": {"interval": "day"},
    "areas": {},
    "emerging": {"interval": "week"},
    "scan": {"simulations": 19},
    "alerts": {"simulations": 99, "max_days": "1w"},
    "ripley": {"simulations": 9, "seed": 4},
    "scale": {"sizes": "40:80:20", "repeats": 2},
    "access": {"access": "road"},
    "lgcp": {"access": "road", "field": False, "prior_log_zeta": "0,1"},
}


def stale(db):
    return {run.period: run.is_stale for run in db.runs(current=True, check=True)}


def test_only_the_runs_whose_own_points_changed_are_stale(db):
    load_years(db, "p", YEARS)
    db.kde("p", where="x < 5000")
    assert stale(db) == {"2019": False, "2020": False}
    load_years(db, "p", {2021: clustered(9), 2019: np.array([[9000.0, 0]])})
    assert stale(db) == {"2019": False, "2020": False}
    db.sql("update sdb_points.p set y = y + 1 where point_id = 100")
    assert stale(db) == {"2019": False, "2020": True}
    (again,) = db.rerun(2)
    assert (again.period, again.version) == ("2020", 2)
    assert stale(db) == {"2019": False, "2020": False}
    db.sql("delete from sdb_points.p where year = 2019")
    assert stale(db)["2019"]
    with pytest.raises(SpatialdbError, match="no longer has any such points in 2019"):
        db.rerun(1)


def test_a_rerun_of_one_period_keeps_the_bandwidth_that_the_periods_shared(db):
    load_years(db, "p", YEARS)
    db.rerun(db.kde("p")[1])
    query = "select x, y, intensity from sdb_history.density_cells where run_id = {} order by 1, 2"
    assert np.array_equal(array(db, query.format(2)), array(db, query.format(3)))
    assert db.compare("kde", "p", 2019, 2020).after.version == 2


def test_every_analysis_repeats_exactly_from_its_stored_parameters(db):
    load_xy(db, "p", clustered(120), date=np.datetime64("2019-01-01") + np.arange(120) % 70)
    db.add_layer("area", shapely.box(-500, -500, 1500, 1500), crs="none")
    db.add_layer("road", shapely.LineString([(0, 0), (1000, 900)]), crs="none")
    for name in ANALYSES:
        (first,) = getattr(db, name.replace("-", "_"))("p", region="area", **OPTIONS[name])
        (second,) = db.rerun(first)
        assert (second.parameters, second.summary, second.version) == (first.parameters, first.summary, 2)
    assert [run.is_stale for run in db.runs(current=True, check=True)] == [False] * len(ANALYSES)


def test_a_replaced_region_makes_runs_stale_and_comparisons_suspect(duck, caplog):
    load_years(duck, "p", YEARS)
    for year, side in ((2019, 5000), (2020, 9000)):
        duck.add_layer("area", shapely.box(-side, -side, side, side), crs="none", replace=True)
        duck.kde("p", region="area", year=year, bandwidth=200, resolution=100)
    assert stale(duck) == {"2019": True, "2020": False}
    duck.compare("kde", "p", 2019, 2020)
    assert "area was replaced between these runs" in caplog.text
