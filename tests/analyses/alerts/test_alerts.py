import json
import subprocess

import numpy as np
import psycopg
import pytest
from driving import command, rows, value

import spatialdb
from spatialdb import SpatialdbError

FIRST = np.datetime64("2019-01-01")
QUICK = {"simulations": 199, "max_radius": 600}


def load(db, first, stop, extra=0, **columns):
    """Eight points a day, and so many more a day round one place."""
    random, days = np.random.default_rng([first, extra]), np.arange(first, stop)
    xy = np.vstack([random.uniform(0, 5000, (8 * len(days), 2)), random.normal(1000, 100, (extra * len(days), 2))])
    dates = FIRST + np.r_[np.repeat(days, 8), np.repeat(days, extra)]
    db.load("p", {"x": xy[:, 0], "y": xy[:, 1], "date": dates}, crs="none", **columns)


def test_refresh_keeps_a_log_and_tells_of_an_alert_once(db):
    load(db, 0, 358)
    (quiet,) = db.alerts("p", **QUICK)
    assert (quiet.period, quiet.year, quiet.summary["significant"]) == ("2019-12-24", 2019, 0)
    load(db, 358, 363, extra=4)
    (told,) = db.refresh().alerts
    assert told.startswith("New alert in p on 2019-12-29: ") and "since 25 December, where" in told
    load(db, 362, 363, extra=1)  # late reports of the same day
    again = db.refresh()
    assert ([(run.period, run.version) for run in again.runs], again.alerts) == ([("2019-12-29", 2)], [])
    load(db, 363, 364, extra=4)
    assert db.refresh().alerts == [] == db.refresh().runs
    log = "select period, status, recurrence_days from sdb.alerts where is_significant order by period"
    assert rows(db, log) == [("2019-12-29", "new", 200), ("2019-12-30", "ongoing", 200)]
    assert not any(run.is_stale for run in db.runs(check=True))
    assert db.rerun(quiet)[0].period == quiet.period


def test_the_exit_status_is_3_only_for_a_new_alert(duck, duckdb_target):
    load(duck, 0, 358)
    duck.alerts("p", **QUICK)
    load(duck, 358, 363, extra=4)
    first, second = (
        subprocess.run(command(duckdb_target, "refresh", "--exit-on-alert"), capture_output=True, text=True)
        for _ in range(2)
    )
    assert (first.returncode, second.returncode) == (3, 0) and "New alert in p" in first.stdout


def test_postgis_notifies_of_a_new_alert(postgis_target):
    db = spatialdb.connect(postgis_target)
    load(db, 0, 358)
    load(db, 358, 363, extra=4)
    with psycopg.connect(postgis_target, autocommit=True) as listener:
        listener.execute("listen spatialdb_alerts")
        db.rerun(db.alerts("p", **QUICK))
        (heard,) = [json.loads(each.payload) for each in listener.notifies(timeout=0.5)]
    assert (heard["dataset"], heard["period"], heard["rank"]) == ("p", "2019-12-29", 1)


def test_a_burst_alarms_only_when_single_points_are_shuffled(duck):
    random = np.random.default_rng(0)
    events, days = random.uniform(0, 5000, (1500, 2)), random.integers(0, 365, 1500)
    reports = np.where(random.random(1500) < 0.1, 12, 1)
    x, y, days = (np.repeat(each, reports) for each in (*events.T, days))
    duck.load("p", {"x": x, "y": y, "date": FIRST + days}, crs="none")
    found = [duck.alerts("p", shuffle=shuffle, **QUICK)[0].summary["significant"] > 0 for shuffle in ("days", "points")]
    assert found == [False, True]


def test_the_baseline_ends_before_the_lag_and_only_it_is_read(duck):
    load(duck, 0, 400)
    (run,) = duck.alerts("p", lag="1w", baseline="100d", **QUICK)
    assert (run.period, run.n_points, run.summary["first"]) == ("2020-01-28", 800, "2019-10-21")
    duck.plot(run, "alerts.png")


@pytest.mark.parametrize(
    ("days", "options", "reason"),
    [
        (60, {}, "baseline is too short: the record has 60 days"),
        (100, {"baseline": "30d"}, "too short for stretches of 28"),
        (100, {"by": "year"}, "takes no --by"),
        (100, {"until": "2019-03-31", "lag": 2}, "cannot go with --until"),
        (100, {"until": "2021"}, "no such points in the baseline"),
        (100, {"simulations": 19}, "nothing can reach"),
        (900, {"baseline": 900, "max_radius": "9km"}, "search is too large"),
    ],
)
def test_a_search_that_cannot_work_is_refused(duck, days, options, reason):
    load(duck, 0, days)
    with pytest.raises(SpatialdbError, match=reason):
        duck.alerts("p", **options)
    assert value(duck, "select count(*) from sdb.runs") == 0


def test_undated_points_months_and_fractional_cases_are_refused(duck):
    places = {"x": np.arange(24.0), "y": np.arange(24.0)}
    duck.load("undated", places, crs="none")
    duck.load("months", places | {"date": [f"2019-{month % 12 + 1:02}" for month in range(24)]}, crs="none")
    duck.load("halves", places | {"date": FIRST + 9 * np.arange(24), "w": np.full(24, 0.5)}, crs="none", weight="w")
    for name, reason in {"undated": "no dates", "months": "only to the month", "halves": "not whole numbers"}.items():
        with pytest.raises(SpatialdbError, match=reason):
            duck.alerts(name, shuffle="points")
