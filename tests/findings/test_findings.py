import datetime
from dataclasses import replace

import pytest
from tour import latest

import spatialdb
from spatialdb import Run
from spatialdb.analyses import ANALYSES
from spatialdb.findings import wording
from spatialdb.findings.changes import BurstCaveat, DensityChange, TotalChange
from spatialdb.findings.finding import Coverage, Sentence, worded
from spatialdb.findings.places import Peak
from spatialdb.findings.summary import Place
from spatialdb.findings.trends import Outline, ShareTrends, TotalTrend, pace

WHOLE = Coverage({2016: 100, 2017: 90, 2018: 150}, set())
OSLO, FIELD = Place(lon=10.75, lat=59.91, name="near Oslo"), Place(lon=-1.5, lat=-2.25)


def run_of(year, n_points=100, **summary):
    made = datetime.datetime(2020, 1, 1)
    identity = (year - 2015, "kde", "moose", "default", str(year), year, 1, True)
    return Run(*identity, n_points, "EPSG:3857", {"per_feature": None}, summary, "", "cpu", 0, "", made)


BEFORE, AFTER = run_of(2016, block_days=7), run_of(2018, 150, block_days=7)


def test_one_finding_is_worded_for_the_terminal_and_for_the_page():
    change = DensityChange(BEFORE, AFTER, tested=1234.5, rose=12.34, fell=0, rises=[OSLO, FIELD, OSLO])
    assert change.is_significant
    assert worded([change, BurstCaveat(BEFORE, AFTER), TotalChange(BEFORE, AFTER)]) == (
        "The pattern changed. The share of the points rose on 12.3 km², of the 1,234 km² with enough points to test.\n"
        "moose went from 100 points in 2016 to 150 in 2018 (+50%)."
    )
    lead = "Between 2016 and 2018, the share of the points rose near Oslo and at 2.250°S 1.500°W."
    assert change.plainly(WHOLE) == [Sentence(lead, "It rose on 12 km² in all, of 1,234 km² that could be tested.")]


def test_a_partial_year_and_too_few_dates_are_told_beside_the_change():
    after = run_of(2018, block_days=None)
    change = DensityChange(BEFORE, after, tested=10, rose=0, fell=1, falls=[OSLO])
    (sentence,) = change.plainly(Coverage({}, {2018}))
    assert "only part of 2018" in sentence.detail
    assert "too few to rule out a burst" in sentence.detail
    assert "to test. The dates of 2018 are too few" in worded([change, BurstCaveat(BEFORE, after)])


@pytest.mark.parametrize(
    ("before", "tested", "words"), [(run_of(2016), 10, "spatialdb rerun 1"), (BEFORE, 0, "No place has enough")]
)
def test_an_untested_change_claims_nothing(before, tested, words):
    change = DensityChange(before, AFTER, tested, rose=tested, fell=0, rises=[OSLO])
    assert (change.is_significant, change.plainly(WHOLE)) == (None, [])
    assert words in change.words()


@pytest.mark.parametrize(
    ("place", "words"),
    [
        (OSLO, "near Oslo"),
        (Place(name="4km N of Oslo"), "4km N of Oslo"),
        (Place(name="5th Ward, near Houston"), "in 5th Ward, near Houston"),
        (Place(x=-3, y=0), "at -3, 0"),
    ],
)
def test_a_place_takes_the_preposition_that_it_needs(place, words):
    assert wording.located(place) == words


def test_a_named_peak_on_a_plane_keeps_both_its_coordinates():
    (sentence,) = Peak(AFTER, Place(x=3, y=4, name="West"), 2.5).plainly(WHOLE)
    assert sentence == Sentence("In 2018 the points were densest in West.", "The peak is 2.5 per km², at 3, 4.")


def test_the_total_has_a_trend_only_if_it_is_significant():
    trend = TotalTrend(wording.Span("month", "2016-02-01", "2018-11-01"), 9.5, -0.002, 0.001, significant=True)
    detail = "That is from 2016 to 2018, allowing for seasons. There were 100 points in 2016 and 150 points in 2018."
    assert trend.plainly(WHOLE) == [Sentence("The total fell by 7.7% a year.", detail)]
    assert replace(trend, significant=False).plainly(WHOLE)[0].lead == "No trend was detected in the total."
    assert replace(trend, significant=None).plainly(WHOLE)[0].lead == "There are about 9.5 a month."


def test_steady_changes_name_their_clearest_places():
    figures = {"n_points": 40, "area_km2": 5, "change_per_year": -0.25, "p_value": 0.01}
    outline = Outline(outline_id=1, direction="cooling", place=OSLO, **figures)
    span = wording.Span("month", "2016-02-01", "2018-11-01")
    trends = ShareTrends(AFTER, span, "hexagon", tested=30, seasonal=True, heating=0, cooling=2, outlines=[outline])
    assert "Cooling around 59.910°N 10.750°E, near Oslo: the share fell by 25% a year" in trends.words()
    lead = "Month by month from February 2016 to November 2018, 2 places lost share, chiefly near Oslo."
    detail = "The clearest has 40 points on 5 km², and its share fell by 25% a year."
    assert trends.plainly(WHOLE) == [Sentence(lead, detail)]
    assert [pace(each) for each in (0.052, 12, -1)] == ["+5.2% a year", "tenfold a year or more", "-99% a year or more"]


def test_the_first_finding_of_a_comparison_is_its_verdict(duckdb_tour):
    with spatialdb.connect(duckdb_tour) as db:
        for analysis in ("kde", "areas", "risk", "ripley"):
            report, pair = ANALYSES[analysis].report, [latest(db, analysis, year) for year in (2023, 2024)]
            with db._store.reading() as session:
                changes = report.changes(session, *pair, None)
            assert changes.findings[0].is_significant is changes.summary["is_significant"]
