"""Claims of change, on reports that come in bursts."""

import numpy as np
import pytest
from driving import array, load_years, rows, value
from shapes import clustered

from spatialdb.simulation.realistic import CHANGED, realistic

SIDE = 20_000


def load_reports(db, name, pattern, first_year=2020):
    dates = np.datetime64(f"{first_year}-01-01") + pattern.days.astype(int)
    db.load(name, {"x": pattern.xy[:, 0], "y": pattern.xy[:, 1], "date": dates}, crs="none")


def test_a_real_change_is_found_where_it_is_by_words_and_views_alike(db):
    load_reports(db, "p", realistic(np.random.default_rng(0), 30_000, SIDE, 2, change=3))
    db.hotspots("p", levels=1, bandwidth=700, resolutions="350m")
    db.kde("p", bandwidth=700, resolution=350)
    found = db.compare("kde", "p", 2020, 2021)
    assert found.text.startswith("The pattern changed.")
    risen = array(db, "select x, y from sdb.density_change where analysis = 'kde' and is_significant and z > 0")
    assert np.abs(risen - SIDE * CHANGED).max() < 3000
    assert found.summary["area_up_km2"] == pytest.approx(len(risen) * 0.35**2)
    assert rows(db, "select status from sdb.hotspot_change where is_significant and z > 0") in (
        [("growing",)],
        [("new",)],
    )


def test_bursts_and_growing_effort_are_no_change(duck):
    load_reports(duck, "p", realistic(np.random.default_rng(1), 50_000, SIDE, 8, change=1))
    duck.kde("p", bandwidth=700, resolution=700)
    assert 0.02 < value(duck, "select avg((abs(z) > 1.96)::int) from sdb.density_change") < 0.06
    assert value(duck, "select count(distinct (year_from, year_to)) from sdb.density_change where is_significant") <= 3
    assert duck.compare("kde", "p", 2020, 2021).text.startswith("No change was detected")


def test_one_date_a_year_is_taken_as_independent_points_and_said_to_be(duck, caplog):
    load_years(duck, "p", {2019: clustered(500), 2020: clustered(600)})
    duck.kde("p")
    assert "In 2019 and 2020 the dates are too few" in caplog.text
    assert "taken as independent" in duck.compare("kde", "p", 2019, 2020).text


def test_a_run_is_stale_once_dates_move_within_its_year(duck):
    load_reports(duck, "p", realistic(np.random.default_rng(0), 500, SIDE, 1))
    duck.kde("p")
    duck.sql("update sdb_points.p set observed_at = timestamp '2020-03-01' where point_id < 100")
    assert [run.is_stale for run in duck.runs(check=True)] == [True]
