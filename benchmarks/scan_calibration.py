"""The part of `calibration` for `scan` and `alerts`, beside the shuffle of single points."""

from collections.abc import Callable
from typing import Any

import numpy as np

import spatialdb
from benchmarks.measure import Bench
from benchmarks.trials import SIDE, Random, streams
from spatialdb.geo.arrays import Floats
from spatialdb.methods.inference.thresholds import ALPHA
from spatialdb.simulation.realistic import CHANGED, CHANGED_RADIUS, realistic

_Draw = Callable[[Random], tuple[Floats, Floats]]  # places and days


def _reports(random: Random, years: int, points: int) -> tuple[Floats, Floats]:
    drawn: Any = realistic(random, points, SIDE, years, change=1)
    return drawn.xy, drawn.days


def _middle_year_doubled(random: Random) -> tuple[Floats, Floats]:
    xy, days = _reports(random, 3, 12_000)
    quiet = (np.hypot(*(xy / SIDE - CHANGED).T) < 1.5 * CHANGED_RADIUS) & (days // 365.25 != 1)
    kept = random.random(len(days)) < np.where(quiet, 0.5, 1)
    return xy[kept], days[kept]


def _outbreak(random: Random) -> tuple[Floats, Floats]:
    xy, days = _reports(random, 1, 4000)
    return np.vstack([xy, random.normal(CHANGED * SIDE, 250, (25, 2))]), np.r_[days, random.uniform(358, 365, 25)]


def calibrate(bench: Bench, db: spatialdb.Database, trials: int) -> None:
    """Each trial is a series of a split."""
    trials //= 2
    cases: list[tuple[str, str, _Draw, bool]] = [
        ("scan", "a cluster in bursts, when there is none", lambda random: _reports(random, 3, 6000), True),
        ("scan", "a doubling in the middle year is found", _middle_year_doubled, False),
        ("alerts", "an alert in bursts, when there is none", lambda random: _reports(random, 1, 4000), True),
        ("alerts", "25 extra points in the last week are found", _outbreak, False),
    ]
    near = f"observed > expected and abs(x - {CHANGED[0] * SIDE}) < 2000 and abs(y - {CHANGED[1] * SIDE}) < 2000"
    for number, (analysis, case, draw, is_null) in enumerate(cases):
        places, days = zip(*map(draw, streams(14, trials)), strict=True)
        (x, y), trial = np.vstack(places).T, np.repeat(np.arange(trials), list(map(len, days)))
        date = np.datetime64("2017-01-01") + np.concatenate(days).astype(int)
        db.load(name := f"scanned{number}", {"x": x, "y": y, "date": date, "trial": trial}, crs="none")
        view = "alerts" if analysis == "alerts" else "clusters"
        chosen = f"dataset = '{name}' and is_significant and {'true' if is_null else near}"
        found = []
        for options in ({}, {"shuffle": "points"}) if analysis == "alerts" else ({},):
            getattr(db, analysis)(name, split="trial", region="square", simulations=99, **options)
            found.append(db.sql(f"select count(distinct name) from sdb.{view} where {chosen}")[0][0].as_py())
        notes = f"--shuffle points: {found[1] / trials:.0%}" if found[1:] else ""
        bench.rate(f"{analysis}: {case}", found[0], trials, notes, ALPHA if is_null else None)
