"""The part of `calibration` for `risk`."""

from collections.abc import Callable

import numpy as np

import spatialdb
from benchmarks.measure import Bench
from benchmarks.trials import FIRST_YEAR, SIDE, Random, load_trials, streams
from spatialdb.geo.arrays import Flags, Floats
from spatialdb.methods.inference.thresholds import ALPHA
from spatialdb.simulation.patterns import Pattern
from spatialdb.simulation.realistic import CHANGED, CHANGED_RADIUS, realistic

_POINTS = 10_000
_SMOOTHING = {"bandwidth": 900, "resolution": 450, "region": "square"}
_Labelled = tuple[Pattern, Flags]  # and which points are cases


def _reports(random: Random) -> tuple[Floats, Floats, Flags]:
    """Two years' places and days, and which reports are the first of their burst."""
    drawn = realistic(random, _POINTS, SIDE, 2, change=1)
    assert drawn.days is not None
    first = np.r_[True, (np.hypot(*np.diff(drawn.xy, axis=0).T) > 400) | (np.abs(np.diff(drawn.days)) > 15)]
    return drawn.xy, drawn.days, first


def _by_point(random: Random, share: float = 0.3) -> _Labelled:
    xy, days, _ = _reports(random)
    return Pattern(xy, days), random.random(len(xy)) < share


def _by_burst(random: Random, share: float = 0.3, *, of_cases_only: bool = False) -> _Labelled:
    xy, days, first = _reports(random)
    is_case = (random.random(len(xy)) < share)[np.cumsum(first) - 1]
    kept = first | is_case | (not of_cases_only)
    return Pattern(xy[kept], days[kept]), is_case[kept]


def _by_address(random: Random) -> _Labelled:
    """Every report is dated to the first day of its year."""
    xy, days, first = _reports(random)
    address = np.unique(xy[first], axis=0, return_inverse=True)[1]
    return Pattern(xy[first], 365.25 * (days[first] >= 365.25)), (random.random(len(xy)) < 0.3)[address]


def _moved_effort(random: Random) -> _Labelled:
    """The risk differs from north to south in both years, and in the second, few look in the east."""
    xy, days, first = _reports(random)
    is_case = random.random(len(xy))[np.cumsum(first) - 1] < np.where(xy[:, 1] > 0, 0.4, 0.2)
    kept = (days < 365.25) | (xy[:, 0] < 0) | (random.random(len(xy)) < 0.4)[np.cumsum(first) - 1]
    return Pattern(xy[kept], days[kept]), is_case[kept]


def _raised(random: Random, times: float, from_day: float) -> _Labelled:
    xy, days, _ = _reports(random)
    inside = (np.hypot(*(xy / SIDE - CHANGED).T) < 1.5 * CHANGED_RADIUS) & (days >= from_day)
    return Pattern(xy, days), random.random(len(xy)) < np.where(inside, 0.15 * times, 0.15)


def _changes(db: spatialdb.Database, trials: int, test: str = "true") -> int:
    """Pair by pair, since the view would otherwise go through every two years."""
    query = "select count(*) > 0 from sdb.risk_change where year_from = {} and year_to = {} and is_significant and {}"
    years = range(FIRST_YEAR, FIRST_YEAR + 2 * trials, 2)
    return sum(db.sql(query.format(year, year + 1, test))[0][0].as_py() for year in years)


def _alarms(bench: Bench, case: str, runs: list[spatialdb.Run]) -> None:
    places = sum(run.summary["area_high_km2"] + run.summary["area_low_km2"] > 0 for run in runs)
    notes = f"p <= {ALPHA}: {np.mean([run.summary['p_value'] <= ALPHA for run in runs]):.1%}"
    bench.rate(f"risk: a place stands out, when none does; {case}", places, len(runs), notes, ALPHA)


def calibrate(bench: Bench, db: spatialdb.Database, trials: int) -> None:
    """The database has the layer `square`. A trial is two years."""
    trials //= 2

    def analyse(draw: Callable[[Random], _Labelled]) -> list[spatialdb.Run]:
        if any(each["dataset"] == "labelled" for each in db.datasets().to_pylist()):
            db.drop("dataset", "labelled")
        patterns, is_case = zip(*map(draw, streams(8, trials)), strict=True)
        load_trials(db, "labelled", patterns, 2, is_case=np.concatenate(is_case))
        return db.risk("labelled", cases="is_case", **_SMOOTHING)  # type: ignore[arg-type]

    _alarms(bench, "labels by point", analyse(_by_point))
    _alarms(bench, "1% are cases", analyse(lambda random: _by_point(random, 0.01)))
    _alarms(bench, "labels by address, no dates", analyse(_by_address))
    _alarms(bench, "only the cases burst", analyse(lambda random: _by_burst(random, 0.1, of_cases_only=True)))
    _alarms(bench, "labels by burst", analyse(_by_burst))
    bench.rate("risk: a change, when there is none; labels by burst", _changes(db, trials), trials, most=ALPHA)
    analyse(_moved_effort)
    bench.rate("risk: a change, when only effort moved", _changes(db, trials), trials, most=ALPHA)
    runs = analyse(lambda random: _raised(random, 2, 0))
    whole = f"p <= {ALPHA}: {np.mean([run.summary['p_value'] <= ALPHA for run in runs]):.0%}"
    bench.rate("risk: a doubled risk is found", sum(run.summary["area_high_km2"] > 0 for run in runs), len(runs), whole)
    analyse(lambda random: _raised(random, 2.5, 365.25))
    bench.rate("risk: a rise of 2.5 times is found", _changes(db, trials, "z > 0"), trials)
    _against_people(bench, db, 2 * trials)


def _against_people(bench: Bench, db: spatialdb.Database, trials: int) -> None:
    random = np.random.default_rng(9)
    centres, people = realistic(random, 4000, SIDE, 1).xy[::4], random.lognormal(6, 0.7, 1000).round()
    db.load("people", {"x": centres[:, 0], "y": centres[:, 1], "people": people}, crs="none", weight="people")
    x, y = random.normal(centres[random.choice(1000, 500 * trials, p=people / people.sum())], 50).T
    db.load("ill", {"x": x, "y": y, "year": FIRST_YEAR + np.arange(len(x)) // 500}, crs="none", time="year")
    _alarms(bench, "500 cases in a population", db.risk("ill", background="people", **_SMOOTHING))  # type: ignore[arg-type]
