"""False alarms and power for short windows, long periods and cycles, and how often a ratio's interval is right."""

from collections.abc import Callable
from typing import Any

import numpy as np

import spatialdb
from benchmarks.measure import Bench
from benchmarks.trials import SIDE, Random, streams
from spatialdb.geo.arrays import Floats
from spatialdb.methods.inference.thresholds import ALPHA
from spatialdb.simulation.realistic import CHANGED, CHANGED_RADIUS, realistic

_FIRST_DAY = np.datetime64("2010-01-01T00:00:00")
_Chosen = Callable[[np.ndarray], np.ndarray]  # which of (n,) times are in the later period


def _month(times: np.ndarray) -> np.ndarray:
    return times.astype("datetime64[M]").astype(int) % 12 + 1


def _weekday(times: np.ndarray) -> np.ndarray:
    return (times.astype("datetime64[D]").astype(int) + 3) % 7


def _since(day: str) -> _Chosen:
    return lambda times: times >= np.datetime64(day)


# The years and points of a trial, the options, the two periods, and the times of the later one.
_CASES: dict[str, tuple[int, int, dict[str, Any], str, _Chosen]] = {
    "7 days": (1, 100_000, {"last": "7d", "until": "2010-07-31"}, "before recent", _since("2010-07-25")),
    "28 days": (1, 40_000, {"last": "28d", "until": "2010-07-31"}, "before recent", _since("2010-07-04")),
    "3 years against 2": (5, 12_000, {"periods": "a=2010..2012, b=2013..2014"}, "a b", _since("2013")),
    "seasons of 3 years": (3, 20_000, {"by": "season"}, "MAM SON", lambda times: _month(times) > 8),
    "seasons of 10 years": (10, 20_000, {"by": "season"}, "MAM SON", lambda times: _month(times) > 8),
    "weekdays": (3, 35_000, {"by": "weekday"}, "Tue Sat", lambda times: _weekday(times) == 5),
}


def _trial(random: Random, years: int, points: int, later: _Chosen, factor: float) -> tuple[Floats, np.ndarray]:
    """Places and times. In the later period, the points of one circle are `factor` times as common as otherwise."""
    drawn: Any = realistic(random, points, SIDE, years, change=1)
    times = _FIRST_DAY + (drawn.days * 86_400).astype(int)
    inside = np.hypot(*(drawn.xy / SIDE - CHANGED).T) < CHANGED_RADIUS
    kept = random.random(points) < np.where(inside & ~later(times), 1 / factor, 1)
    return drawn.xy[kept], times[kept]


def calibrate(bench: Bench, db: spatialdb.Database, trials: int) -> None:
    """Each trial is a series of a split."""
    for case, (years, points, options, pair, later) in _CASES.items():
        for factor in (1, 3):
            drawn = (_trial(each, years, points, later, factor) for each in streams(11, trials))
            places, times = zip(*drawn, strict=True)
            (x, y), trial = np.vstack(places).T, np.repeat(np.arange(trials), list(map(len, times)))
            name = f"p{case.replace(' ', '_')}_{factor}"
            db.load(name, {"x": x, "y": y, "time": np.concatenate(times), "trial": trial}, crs="none")
            db.kde(name, split="trial", region="square", bandwidth=800, resolution=400, **options)
            db.areas(name, split="trial", region="square", squares=2500, **options)
            chosen = "dataset = '{}' and period_from = '{}' and period_to = '{}'".format(name, *pair.split())
            for analysis, view in (("kde", "density_change"), ("areas", "area_change")):
                test = "is_significant" if factor == 1 else "is_significant and z > 0"
                found = db.sql(f"select count(distinct name) from sdb.{view} where {chosen} and {test}")[0][0].as_py()
                claim = "a change, when there is none" if factor == 1 else "a tripling is found"
                bench.rate(f"{analysis}, {case}: {claim}", found, trials, most=ALPHA if factor == 1 else None)


def _ratios(bench: Bench, db: spatialdb.Database, trials: int) -> None:
    """Whole weeks are dealt at random to two periods, so that every true ratio is 1."""
    db.load("own", bench.source(30_000))
    points = db.sql("select x, y, observed_at from sdb_points.own where observed_at is not null")
    x, y, times = (column.to_numpy() for column in points.columns)
    days = times.astype("datetime64[D]").astype(int) - 4  # from a Monday
    weeks, week = np.unique(days // 7, return_inverse=True)
    for length in (4, 52):
        misses = np.zeros((2, 2), int)  # and intervals, for few points and for many
        for random in streams(12, trials):
            slot = random.permutation(len(weeks))[week]
            dealt = slot < 2 * length
            dates = np.datetime64("2018-01-01") + 7 * slot[dealt] + days[dealt] % 7
            crs = db.sql("select crs from sdb.datasets where dataset = 'own'")[0][0].as_py()
            db.load("dealt", {"x": x[dealt], "y": y[dealt], "date": dates}, crs=crs, replace=True)
            db.areas("dealt", last=f"{length}w", until=str(np.datetime64("2018-01-01") + 14 * length - 1))
            found = db.sql(
                "select (count_from + count_to >= 30)::int, (ratio_lower > 1 or coalesce(ratio_upper, 9) < 1)::int "
                "from sdb.area_change where ratio_lower is not null"
            )
            many, missed = (column.to_numpy() for column in found.columns)
            misses += [np.bincount(many, missed, 2).astype(int), np.bincount(many, minlength=2)]
        for size, (missed, intervals) in zip(("under 30 points", "30 or more"), misses.T, strict=True):
            case = f"ratio: the interval misses 1; {length} weeks each, {size}"
            bench.rate(case, missed, max(intervals, 1), most=ALPHA)


def run(bench: Bench) -> None:
    with spatialdb.connect(bench.folder / "ratios.duckdb") as db:
        _ratios(bench, db, max(int(40 * bench.scale), 2))
