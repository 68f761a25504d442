import datetime

import numpy as np
import pytest
from driving import rows, value

from spatialdb import SpatialdbError
from spatialdb.analyses import ANALYSES

SPOT = np.array([2000.0, -1500.0])


def city(seed, count=6000, years=3):
    random = np.random.default_rng(seed)
    return random, random.normal(0, 3000, (count, 2)), random.integers(0, int(365.25 * years), count)


def load(db, xy, days, **columns):
    dates = np.datetime64("2017-01-01") + days
    db.load(
        "p",
        {"x": xy[:, 0], "y": xy[:, 1], "date": dates, **columns},
        crs="none",
        weight="w" if "w" in columns else None,
    )


def near(xy, radius=1200):
    return np.hypot(*(xy - SPOT).T) < radius


def with_a_busy_middle_year(db):
    random, xy, days = city(0)
    kept = ~near(xy) | (days // 365 == 1) | (random.random(len(xy)) < 1 / 3)
    load(db, xy[kept], days[kept])
    return xy[kept], np.datetime64("2017-01-01") + days[kept]


def test_a_neighbourhood_that_tripled_for_a_year_is_found_and_counted_exactly(db):
    xy, dates = with_a_busy_middle_year(db)
    (run,) = db.scan("p", simulations=99)
    first, *others = db.result(run).to_pylist()
    assert first["is_significant"] and first["direction"] == "high" and near(np.array([first["x"], first["y"]]), 700)
    assert (
        abs((first["start_date"] - datetime.date(2018, 1, 1)).days)
        < 60
        > abs((first["end_date"] - datetime.date(2019, 1, 1)).days)
    )
    inside = np.hypot(*(xy - (first["x"], first["y"])).T) <= first["radius"]
    c, e, total = first["observed"], first["expected"], len(xy)
    assert c == (inside & (dates >= first["start_date"]) & (dates <= first["end_date"])).sum()
    assert first["statistic"] == pytest.approx(c * np.log(c / e) + (total - c) * np.log((total - c) / (total - e)))
    for other in others:
        apart = np.hypot(other["x"] - first["x"], other["y"] - first["y"]) > other["radius"] + first["radius"]
        assert apart or other["end_date"] < first["start_date"] or other["start_date"] > first["end_date"]
    assert f"1. {c:.0f} points within" in ANALYSES["scan"].report.words(run)
    db.plot(run, "scan.png")
    db.export(run, "scan.gpkg")


def test_named_periods_are_the_stretches(duck):
    with_a_busy_middle_year(duck)
    (run,) = duck.scan("p", periods="before=2017, after=2018", simulations=99)
    assert run.period == "all" and not duck.refresh().runs
    top = "select direction, start_date::text, end_date::text, is_significant from sdb.clusters where rank = 1"
    assert rows(duck, top) == [("high", "2018-01-01", "2018-12-31", True)]
    with pytest.raises(SpatialdbError, match="no points in later"):
        duck.scan("p", periods="before=2017, later=2030")


def test_growth_everywhere_a_local_season_and_a_burst_are_no_cluster(duck):
    random, xy, days = city(1, 12_000)
    summer = np.cos(2 * np.pi * days / 365.25) < 0
    kept = (random.random(len(days)) < 0.2 + days / 1400) & (summer | ~near(xy, 2000))
    load(duck, np.vstack([xy[kept], np.tile(-SPOT, (150, 1))]), np.r_[days[kept], np.full(150, 500)])
    (run,) = duck.scan("p", simulations=99)
    assert rows(duck, "select rank, is_significant from sdb.clusters order by 1") == [
        (1, False),
        (2, False),
        (3, False),
    ]
    assert ANALYSES["scan"].report.words(run).startswith("No change was detected")


def test_a_dependence_of_four_weeks_lengthens_the_steps(duck):
    random = np.random.default_rng(0)
    parents, starts = random.normal(0, 3000, (600, 2)), random.integers(0, 1060, 600)
    load(duck, random.normal(np.repeat(parents, 12, axis=0), 200), np.repeat(starts, 12) + random.integers(0, 28, 7200))
    (run,) = duck.scan("p", simulations=99)
    assert run.summary["block_days"] >= 28 and not run.summary["significant"]


def test_cases_are_set_against_the_other_points_and_one_address_is_no_cluster(db):
    random, xy, _ = city(2, 4000)
    ill = random.random(len(xy)) < np.where(near(xy), 0.5, 0.2)
    xy, ill = np.vstack([xy, np.tile(-SPOT, (60, 1))]), np.r_[ill, np.ones(60, bool)]
    db.load("p", {"x": xy[:, 0], "y": xy[:, 1], "ill": ill}, crs="none")
    (run,) = db.scan("p", cases="ill", simulations=99)
    (found,) = [row for row in db.result(run).to_pylist() if row["is_significant"] and row["direction"] == "high"]
    inside = np.hypot(*(xy - (found["x"], found["y"])).T) <= found["radius"]
    assert near(np.array([found["x"], found["y"]]), 700) and found["start_date"] is None
    assert (found["observed"], found["expected"]) == pytest.approx((ill[inside].sum(), inside.sum() * ill.mean()))
    db.plot(run, "cases.png")


def test_weights_count_as_cases_and_their_unit_changes_no_verdict(duck):
    _, xy, days = city(3, 1500)
    load(duck, xy, days, w=np.full(len(xy), 5.0))
    duck.scan("p", simulations=39)
    duck.scan("p", simulations=39, unweighted=True)
    found = "select observed / (9 - 4 * version), p_value from sdb_history.clusters where rank = 1 order by version"
    assert rows(duck, found)[0] == rows(duck, found)[1]


@pytest.mark.parametrize(
    ("dates", "reason"),
    [
        (None, "no dates"),
        (["2019-01", "2019-02"], "only to the month"),
        (["2019-01-02", "2019-01-03"], "too few dates"),
    ],
)
def test_dates_that_will_not_do_are_refused(duck, dates, reason):
    _, xy, _ = city(0, 200)
    duck.load("p", {"x": xy[:, 0], "y": xy[:, 1]} | ({"date": dates * 100} if dates else {}), crs="none")
    with pytest.raises(SpatialdbError, match=reason):
        duck.scan("p")
    assert value(duck, "select count(*) from sdb.runs") == 0


def test_a_comparison_that_finds_nothing_points_to_scan(duck):
    load(duck, *city(5, 2000, 2)[1:])
    for analysis in ("kde", "areas"):
        getattr(duck, analysis)("p")
        assert "`spatialdb scan p`" in duck.compare(analysis, "p", 2017, 2018).text
