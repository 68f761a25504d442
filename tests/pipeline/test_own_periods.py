"""Windows, cycles and incomplete periods, from the options to the words and figures."""

from pathlib import Path

import numpy as np
import pyarrow.compute as pc
import pytest
import shapely
from driving import rows, run, value
from PIL import Image

import spatialdb
from spatialdb import SpatialdbError
from spatialdb.analyses import ANALYSES

POINTS = spatialdb.simulate("change", points=4000)


def between(first, last):
    dates = POINTS["date"].cast("str")
    return POINTS.filter(pc.and_(pc.greater_equal(dates, first), pc.less_equal(dates, last)))


OPTIONS = {
    "kde": {"bandwidth": 900},
    "hotspots": {"levels": [1]},
    "risk": {"cases": "point_id % 3 = 0", "bandwidth": 1500, "simulations": 0},
    "point-density": {"radius": 500},
    "trend": {},
    "areas": {"h3": 7},
    "emerging": {"h3": 6},
    "scan": {"cases": "point_id % 3 = 0", "simulations": 19},
    "ripley": {"rmax": 1000, "steps": 10, "test": "blocks"},
    "scale": {"sizes": "500:1500:250", "repeats": 1},
    "access": {"access": "roads"},
    "lgcp": {"access": "roads", "field": False, "resolution": 2000},
}


@pytest.mark.parametrize("analysis", OPTIONS)
def test_named_periods_pair_in_the_order_of_time_in_every_analysis(db, analysis):
    db.load("p", POINTS)
    db.add_layer("town", shapely.box(9.8, 59.9, 10.2, 60.1), crs=4326)
    db.add_layer("roads", shapely.LineString([(9.8, 59.95), (10.2, 60.05)]), crs=4326)
    periods = {"after": "2024-03..2024", "before": ("2023", "2023-10-15")}
    runs = getattr(db, analysis.replace("-", "_"))("p", periods=periods, region="town", **OPTIONS[analysis])
    assert [(each.period, each.year, str(each.period_end)) for each in runs] == [
        ("before", None, "2023-10-15"),
        ("after", None, "2024-12-31"),
    ]
    for view in ANALYSES[analysis].report.change_views:
        pairs = f"select distinct period_from, period_to, is_complete from sdb.{view}"
        assert rows(db, pairs) == [("before", "after", True)]
    assert db.compare(analysis, "p", "After", "before").before == runs[0]
    assert not any(each.is_stale for each in db.rerun(runs) and db.runs(current=True, check=True))
    if analysis == "hotspots":
        assert {"new", "vanished"} <= {status for (status,) in rows(db, "select status from sdb.hotspot_change")}


def test_periods_of_unequal_length_are_compared_by_their_points_a_day(duck):
    duck.load("p", POINTS)
    first, second = duck.areas("p", periods="a=2023, b=2024-01..2024-03")
    change = second.n_points / 91 / (first.n_points / 365) - 1
    assert f"in b (Jan to Mar 2024): from {first.n_points / 365:.3g} to " in (
        text := duck.compare("areas", "p", "a", "b").text
    )
    assert f"a day ({change:+.0%})" in text


def test_refresh_rolls_the_last_window_forward_and_rerun_does_not(db):
    db.load("p", between("2023", "2024-07-31"))
    _, recent = db.kde("p", last="28d")
    db.load("p", between("2024-08-01", "2024-08-07"))
    assert [each.is_stale for each in db.runs(check=True)] == [True, True]
    assert db.rerun(recent)[0].period_start == recent.period_start
    rolled = db.refresh().runs
    assert [(str(each.period_start), each.n_points) for each in rolled] == [
        ("2024-06-13", len(between("2024-06-13", "2024-07-10"))),
        ("2024-07-11", len(between("2024-07-11", "2024-08-07"))),
    ]
    assert rolled[1].summary["bandwidth"] == recent.summary["bandwidth"]
    assert value(db, "select count(*) from sdb.density_change") and not db.refresh().runs


def test_a_window_that_stayed_behind_is_not_paired_with_the_new_one(duck):
    duck.load("p", between("2023", "2024-03"))
    duck.areas("p", last="28d", where="observed_at < '2024-05-20'")
    duck.load("p", between("2024-04", "2024-06-30"))
    assert [each.period for each in duck.refresh().runs] == ["before"]
    assert value(duck, "select count(*) from sdb.area_change") == 0


def test_a_run_is_stale_once_its_period_is_complete_though_it_has_no_new_point(duck):
    duck.load("p", between("2023", "2024-07-31"))
    assert [each.is_complete for each in duck.areas("p", where="month(observed_at) < 7")] == [True, False]
    duck.load("p", between("2024-08", "2025"))
    assert "spatialdb refresh" in duck.compare("areas", "p", 2023, 2024).text
    assert [(each.period, each.is_complete) for each in duck.refresh().runs] == [("2024", True)]


def test_part_of_a_year_is_said_first_with_the_totals_of_the_same_days(db, caplog):
    db.load("p", between("2023", "2024-07-31"))
    db.areas("p", where="point_id > 0")
    assert "cover only part of 2024. --last ytd" in caplog.text
    first, second = (len(between(f"{year}-01-01", f"{year}-07-31")) for year in (2023, 2024))
    found = db.compare("areas", "p", 2023, 2024)
    caveat, *rest = found.text.splitlines()
    assert caveat.startswith("2024 is incomplete") and "--last ytd" in caveat
    assert f"from {first:,} points in Jan to Jul 2023 to {second:,} in Jan to Jul 2024" in caveat
    assert "%" not in " ".join(rest) and found.summary["is_complete"] is False
    assert rows(db, "select distinct is_complete from sdb.area_change") == [(False,)]
    assert [each.n_points for each in db.areas("p", last="ytd")] == [first, second]


def test_the_report_leads_its_change_with_an_incomplete_year(duck):
    duck.load("p", between("2023", "2024-07-31"))
    duck.report("p", "p.html")
    page = Path("p.html").read_text()
    assert page.index("2024 is incomplete") < page.index("Between 2023 and 2024")


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"periods": "a=2023, b=2030"}, r"no such points in b \(2030-01-01 to 2030-12-31\). Its dates run from"),
        ({"last": "28d", "until": 2030}, "no such points in before .* and recent"),
        ({"last": "28"}, "--last: give days"),
        ({"last": "28d", "by": "year"}, "cannot go with --by"),
        ({"periods": "a=2023", "year": 2023}, "cannot go with --year"),
        ({"until": "2024"}, "goes with --last"),
        ({"against": "previous"}, "goes with --last"),
        ({"last": "2y", "against": "last-year"}, "overlap"),
        ({"by": "hour"}, "names its hour"),
    ],
)
def test_periods_that_cannot_be_had_are_refused(duck, options, reason):
    duck.load("p", POINTS)
    with pytest.raises(SpatialdbError, match=reason):
        duck.areas("p", **options)
    assert duck.runs() == []


def test_the_figure_of_a_cycle_gains_its_profile(duck):
    duck.load("p", POINTS)
    duck.plot(duck.areas("p", by="season", h3=6), "cycle.svg")
    duck.plot(duck.areas("p", by="quarter", year=2023, h3=6), "plain.png")
    duck.plot(duck.runs()[:4], "cycle.png")
    assert "Points a day, by season" in Path("cycle.svg").read_text()
    assert Image.open("cycle.png").height > Image.open("plain.png").height + 200


def test_the_trend_of_a_season_runs_through_its_years(duck):
    days = np.arange("2010-01-01", "2020-01-01", dtype="datetime64[D]")
    random = np.random.default_rng(0)
    dates = np.repeat(days, random.poisson(2 + np.arange(len(days)) / 1000))
    duck.load("p", {"x": random.random(len(dates)), "y": random.random(len(dates)), "date": dates}, crs="none")
    for each in duck.trend("p", by="season"):
        assert each.summary["slope_per_day"] == pytest.approx(7 / 1000, rel=0.2) and each.summary["is_significant"]
    assert value(duck, 'select min("count") from sdb.trend_counts') > 0


def test_the_command_line_says_when_a_window_was_and_how_to_compare(duck, duckdb_target):
    duck.load("p", POINTS)
    said = run(duckdb_target, "areas", "p", "--last", "3m", "--until", "2024-06", "--name", "my own").stdout
    assert "recent (2024-04-01 to 2024-06-30)" in said
    assert said.endswith("spatialdb compare areas p before recent --name 'my own'\n")
