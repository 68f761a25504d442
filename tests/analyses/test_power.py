"""Changes that are wide and slight, or thin, are found, and the words claim no more than the tests."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import shapely
from driving import rows, value

from spatialdb.analyses import ANALYSES
from spatialdb.analyses.risk import stored

START = np.datetime64("2017-01-01")


def load(db, xy, days, **columns):
    db.load("p", {"x": xy[:, 0], "y": xy[:, 1], "date": START + days.astype(int), **columns}, crs="none")


def even(seed, points, days=730):
    random = np.random.default_rng(seed)
    return random, random.uniform(0, 20_000, (points, 2)), random.uniform(0, days, points)


def near(xy, radius):
    return np.hypot(*(np.asarray(xy, float) - 10_500).T) < radius


def words(db, run):
    return " ".join(finding.words() for finding in ANALYSES[run.analysis].report.findings(run))


def test_a_cell_is_significant_as_part_of_its_neighbourhood(db):
    random, xy, days = even(0, 12_000)
    kept = ~near(xy, 2600) | (days >= 365) | (random.random(len(days)) < 0.55)
    load(db, xy[kept], days[kept])
    db.areas("p", squares=1000)
    cells = "sdb.area_change join (select distinct area, x, y from sdb.area_counts) as c using (area)"
    x, y, z, pooled = np.array(rows(db, f"select x, y, z, neighbourhood_z from {cells} where is_significant")).T
    assert len(z) >= 4 and near(np.c_[x, y], 3700).all() and z.min() > 0
    assert z.max() < value(db, "select min(z_threshold) from sdb_store.area_totals") < pooled.min()


def test_twelve_where_there_were_none_are_tested_and_not_pinned_on_the_neighbours(duck):
    random, xy, days = even(1, 60, 14)
    load(duck, np.r_[xy / 2, random.uniform(15_100, 15_900, (12, 2))], np.r_[days, 7 + np.arange(12) % 7])
    duck.areas("p", squares=1000, last="7d")
    assert value(duck, "select z from sdb.area_change where area = 'x15y15'") > 2.5
    assert rows(duck, "select area from sdb.area_change where is_significant and area <> 'x15y15'") == []
    comparison = duck.compare("areas", "p", "before", "recent")
    thin = value(duck, "select count(*) from sdb.area_change where z is null and count_from + count_to > 0")
    assert comparison.summary["too_thin"] == thin > 0 and f"{thin} more had too few" in comparison.text


@pytest.mark.parametrize("analysis", ["areas", "kde"])
def test_no_change_is_said_with_the_size_that_would_have_shown(duck, analysis):
    load(duck, *even(2, 8000)[1:])
    getattr(duck, analysis)("p")
    text = duck.compare(analysis, "p", 2017, 2018).text
    assert "No change was detected" in text and "would have been found four times in five" in text


def test_rates_have_the_score_interval(db):
    _, xy, _ = even(3, 400)
    db.load("p", {"x": xy[:, 0], "y": xy[:, 1]}, crs="none")
    boxes = [shapely.box(west, 0, west + 10_000, 20_000).__geo_interface__ for west in (0, 10_000, 20_001)]
    features = [{"type": "Feature", "properties": {"n": n, "people": 2000}, "geometry": b} for n, b in enumerate(boxes)]
    Path("boxes.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    db.add_layer("boxes", "boxes.geojson", crs="none")
    db.areas("p", region="boxes", per_feature="n", population="people")
    for count, *ends in rows(db, 'select "count", 2 * rate_lower as a, 2 * rate_upper as b from sdb.area_counts'):
        assert ends == pytest.approx(sorted(np.roots([1, -2 * count - 3.841459, count**2])))


def test_a_wide_slight_risk_is_placed_by_a_circle_in_sql_and_in_exports(db):
    random, xy, days = even(4, 4000, 365)
    load(db, xy, days, ill=random.random(len(xy)) < np.where(near(xy, 3500), 0.36, 0.2))
    (run,) = db.risk("p", cases="ill", bandwidth=400, resolution=200, simulations=99)
    marked = np.array(rows(db, "select x, y, z from sdb.risk_cells where is_significant"))
    assert near(marked[:, :2], 6000).all() and 0 < marked[:, 2].min() < marked[:, 2].max() < run.summary["z_threshold"]
    assert len(marked) * 0.04 == pytest.approx(run.summary["area_high_km2"]) and "the circle of" in words(db, run)
    with db._store.reading() as session:
        strips = stored.strips(session, [run], [stored.setting_of(session, run)])
        assert sum(strip.significant.sum() for strip in strips) == len(marked)


@pytest.mark.parametrize(("years", "is_step", "said"), [(4, True, "in a step around"), (0.7, False, "first half")])
def test_emerging_names_a_step_and_gives_no_yearly_rate_from_months(duck, years, is_step, said):
    random, xy, days = even(5, 60_000, 365 * years)
    late = days > 0.6 * days.max() if is_step else days / days.max()
    kept = ~near(xy, 2500) | (random.random(len(days)) < 0.3 + 0.7 * late)
    load(duck, xy[kept], days[kept])
    text = words(duck, duck.emerging("p")[0])
    assert said in text and "% a year" not in text and "steadily" not in text


def counts_of(db, by_day):
    days = np.repeat(np.arange(len(by_day)), np.random.default_rng(6).poisson(by_day))
    load(db, np.ones((len(days), 2)), days)


def test_the_interval_does_not_decide_a_trend(duck):
    counts_of(duck, 10 * 1.08 ** (np.arange(1461) / 365))
    for interval in ("day", "week", "month"):
        duck.trend("p", interval=interval, name=interval)
    p_values, percents = np.array(rows(duck, "select p_value, percent_per_year from sdb.trends")).T
    assert np.ptp(p_values) == 0 and percents == pytest.approx(7.7, abs=1.5)


def test_two_years_are_a_difference(duck):
    counts_of(duck, np.repeat([20, 30], 365))
    assert duck.trend("p")[0].summary["is_significant"] is None


def test_a_fall_and_then_a_rise_are_described_as_that(duck):
    counts_of(duck, 10 + np.abs(np.arange(3287) - 1643) / 365)
    (run,) = duck.trend("p")
    assert re.search(r"fell by [78]\.\d% a year until 2021, and then rose by [78]\.\d%", words(duck, run))
    duck.plot(run, "turn.png")


def test_no_line_goes_through_empty_decades(duck):
    counts_of(duck, np.r_[np.full(10_957, 0.002), np.full(1826, 5)])
    assert [duck.trend("p", plain=plain)[0].summary["first"][:3] for plain in (False, True)] == ["204", "201"]


def test_an_estimated_intensity_is_not_tested_within_the_points_own_hull(duck, caplog):
    x, y = np.random.default_rng(7).normal(0, 5000, (2, 300))
    duck.load("p", {"x": x, "y": y}, crs="none")
    (run,) = duck.ripley("p", intensity="2km", simulations=39)
    assert run.summary["p_value"] is None and "Give a --region" in caplog.text and "not tested" in words(duck, run)
