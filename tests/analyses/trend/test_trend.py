import numpy as np
import pytest
import shapely
from driving import array, load_xy, rows
from scipy.stats import linregress
from shapes import clustered

from spatialdb import SpatialdbError
from spatialdb.analyses import ANALYSES
from spatialdb.simulation.realistic import realistic


@pytest.mark.parametrize(
    ("interval", "first", "count"), [("day", "2019-01-03", 208), ("week", "2019-01-07", 29), ("month", "2019-02-01", 5)]
)
def test_a_trend_is_least_squares_on_whole_intervals_with_empty_ones_as_zero(db, interval, first, count):
    days = np.r_[0, 207, (np.random.default_rng(0).beta(2, 1, 150) * 207).astype(int)]
    dates = np.datetime64("2019-01-03") + days[(days < 60) | (days > 75)]
    load_xy(db, "p", clustered(len(dates)), date=dates)
    db.trend("p", interval=interval, plain=True)
    starts, counts = zip(*rows(db, 'select interval_start, "count" from sdb.trend_counts order by 1'), strict=True)
    starts = np.array(starts, "datetime64[D]")
    assert (str(starts[0]), len(starts)) == (first, count)
    assert list(counts[:-1]) == np.histogram(dates[dates < starts[-1]].astype(int), starts.astype(int))[0].tolist()
    line = linregress(starts.astype(int), counts)
    assert array(db, "select slope_per_day, std_error, p_value from sdb.trends")[0] == pytest.approx(
        [line.slope, line.stderr, line.pvalue]
    )


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("trend", {"per_feature": "name"}, "needs a --region"),
        ("trend", {"region": "area", "per_feature": "name"}, "no attribute name"),
        ("trend", {"interval": "month"}, "3 whole months"),
        ("trend", {"where": "year is null"}, "no point has a date"),
    ],
)
def test_mistakes_name_their_cause(duck, method, options, message):
    load_xy(duck, "p", clustered(3), date=["2019-01-01", "2019-02-20", ""])
    duck.add_layer("area", shapely.box(0, 0, 1e3, 1e3), crs="none")
    with pytest.raises(SpatialdbError, match=message):
        getattr(duck, method)("p", **options)


@pytest.mark.parametrize(
    ("years", "growth", "plain", "verdict", "words"),
    [
        (3, 0.0, False, False, "no trend was detected in the count"),
        (3, 0.3, False, True, "rose by"),
        (3, 0.3, True, None, "With --plain"),
        (1, 0.3, False, None, "In under three years"),
    ],
)
def test_only_what_seasons_cannot_explain_is_significant(db, years, growth, plain, verdict, words):
    pattern = realistic(np.random.default_rng(0), 9000, 1000, years, growth=growth)
    load_xy(db, "p", pattern.xy, date=np.datetime64("2019-01-01") + pattern.days.astype(int))
    (run,) = db.trend("p", plain=plain)
    assert rows(db, "select is_significant from sdb.trends") == [(verdict,)]
    assert words in ANALYSES["trend"].report.words(run)
