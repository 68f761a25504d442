"""False alarms and power beside a plain valid test, on any dated points.

Each trial deals whole weeks to the years at random, so that bursts stay and nothing changes. Then one neighbourhood,
with a twentieth of the points, is made twice as busy. A change is found if it is significant within 1.5 of its radii.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

import spatialdb
from benchmarks import plain
from benchmarks.measure import Bench
from benchmarks.trials import Random, streams
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.geo.frame import Frame
from spatialdb.methods.inference.thresholds import ALPHA

_MONDAY = np.datetime64("2001-01-01")
_WEEKS = 52
_SHARE = 0.05
_A_YEAR = 2000  # points, at most


@dataclass(frozen=True)
class Trial:
    xy: Floats  # (n, 2)
    day: Ints  # from the first Monday
    centre: Floats  # of the neighbourhood
    radius: float
    crs: str

    @property
    def inside(self) -> np.ndarray:
        return np.hypot(*(self.xy - self.centre).T) <= self.radius

    @property
    def year(self) -> Ints:
        return (_MONDAY + self.day).astype("datetime64[Y]").astype(int) - 31

    def load(self, db: spatialdb.Database, **columns: Any) -> None:
        if any(each["dataset"] == "trial" for each in db.datasets().to_pylist()):
            db.drop("dataset", "trial")
        db.load("trial", {"x": self.xy[:, 0], "y": self.xy[:, 1], "date": _MONDAY + self.day, **columns}, crs=self.crs)

    def circles(self) -> plain.Pools:
        radii = self.radius * np.array([0.35, 0.5, 0.7, 1, 1.4, 2])
        return plain.Pools.circles(self.xy, plain.grid(self.xy, self.radius / 3), radii.tolist())

    def has(self, found: plain.Found, *, is_null: bool) -> bool:
        centres, signs = found
        near = np.hypot(*(centres - self.centre).T) <= 1.5 * self.radius
        return bool(len(signs) if is_null else (near & (signs > 0)).any())


def _found(db: spatialdb.Database, query: str) -> plain.Found:
    """The query gives x, y and a sign."""
    x, y, sign = (column.to_numpy().astype(float) for column in db.sql(query).columns)
    return np.column_stack([x, y]), sign


def _areas(db: spatialdb.Database, trial: Trial, _: Random, __: float) -> tuple[plain.Found, plain.Found]:
    trial.load(db)
    db.areas("trial")
    cells = "sdb.area_change join (select area, x, y from sdb.area_counts where year = 2001) as cells using (area)"
    centres = _found(db, f"select x, y, 0 from {cells}")[0]
    apart = np.median(KDTree(centres).query(centres, 2)[0][:, 1])
    rings = plain.Pools.circles(trial.xy, centres, [0.525 * apart * cells**0.5 for cells in (1, 7, 19)])
    ours = _found(db, f"select x, y, z from {cells} where is_significant")
    return ours, plain.over_time(rings, trial.day // 7, trial.year)


def _kde(db: spatialdb.Database, trial: Trial, _: Random, __: float) -> tuple[plain.Found, plain.Found]:
    trial.load(db)
    pools = plain.Pools.kernels(trial.xy, db.kde("trial")[0].summary["bandwidth"])
    ours = _found(db, "select x, y, z from sdb.density_change where is_significant")
    return ours, plain.over_time(pools, trial.day // 7, trial.year)


def _emerging(db: spatialdb.Database, trial: Trial, _: Random, __: float) -> tuple[plain.Found, plain.Found]:
    trial.load(db)
    db.emerging("trial")
    ours = _found(db, "select x, y, z from sdb.emerging where is_significant")
    return ours, plain.over_time(trial.circles(), trial.day // 7, trial.day // 7)


def _scan(db: spatialdb.Database, trial: Trial, _: Random, __: float) -> tuple[plain.Found, plain.Found]:
    """The plain test is told which stretch to try."""
    trial.load(db)
    db.scan("trial", simulations=99)
    ours = _found(db, "select x, y, observed - expected from sdb.clusters where is_significant")
    return ours, plain.over_time(trial.circles(), trial.day // 7, 1.0 * (trial.year == 1))


def _risk(db: spatialdb.Database, trial: Trial, random: Random, factor: float) -> tuple[plain.Found, plain.Found]:
    is_case = random.random(len(trial.day)) < np.where(trial.inside, 0.15 * factor, 0.15)
    trial.load(db, is_case=is_case)
    db.risk("trial", cases="is_case", by="all", simulations=199)
    ours = _found(db, "select x, y, z from sdb.risk_cells where is_significant")
    return ours, plain.kulldorff(trial.circles(), is_case)


_Test = Callable[[spatialdb.Database, Trial, Random, float], tuple[plain.Found, plain.Found]]
_Busy = Callable[[Trial], Any]  # how far each point's time is into the change, from 0 to 1

# The years of a trial, the test, and the shape of the change.
CASES: dict[str, tuple[int, _Test, _Busy]] = {
    "areas": (2, _areas, lambda trial: trial.year),
    "kde": (2, _kde, lambda trial: trial.year),
    "emerging, a step": (2, _emerging, lambda trial: trial.year),
    "emerging, a ramp": (3, _emerging, lambda trial: trial.day / trial.day.max()),
    "scan, the middle year of three": (3, _scan, lambda trial: trial.year == 1),
    "risk": (1, _risk, lambda trial: 1),
}


def _draw(random: Random, xy: Floats, days: Ints, crs: str, years: int, busy: _Busy, factor: float) -> Trial:
    weeks, week = np.unique(days // 7, return_inverse=True)
    slot = random.permutation(len(weeks))[week]
    chance = _A_YEAR / _WEEKS / (len(days) / len(weeks))
    kept = (slot < _WEEKS * years) & (random.random(len(days)) < chance)
    xy, centre = xy[kept], xy[random.choice(np.flatnonzero(kept))]
    radius = float(np.quantile(np.hypot(*(xy - centre).T), _SHARE))
    trial = Trial(xy, 7 * slot[kept] + days[kept] % 7, centre, radius, crs)
    kept = random.random(len(xy)) < np.where(trial.inside, (1 + (factor - 1) * busy(trial)) / factor, 1)
    return replace(trial, xy=xy[kept], day=trial.day[kept])


def calibrate(bench: Bench, db: spatialdb.Database, trials: int) -> None:
    db.load("own", bench.source(12_000))
    run = db.kde("own", by="all")[0]  # which chooses a plane
    points = db.sql("select x, y, observed_at from sdb_points.own where observed_at is not null")
    x, y, times = (column.to_numpy() for column in points.columns)
    crs = db.sql("select crs from sdb.datasets where dataset = 'own'")[0][0].as_py()
    xy = np.column_stack(Frame(run.crs).project(x, y, crs))
    days = (times.astype("datetime64[D]") - _MONDAY).astype(int)
    db.drop("dataset", "own")
    for case, (years, test, busy) in CASES.items():
        for factor, claim in ((1, "a finding, when there is none"), (2, "a doubling is found")):
            hits = np.zeros(2, int)
            for random in streams(13, trials):
                trial = _draw(random, xy, days, run.crs, years, busy, factor)
                hits += [trial.has(found, is_null=factor == 1) for found in test(db, trial, random, factor)]
            bench.rate(f"{case}: {claim}", hits[0], trials, most=ALPHA if factor == 1 else None, plain=hits[1])


def run(bench: Bench) -> None:
    with spatialdb.connect(bench.folder / "power.duckdb") as db:
        calibrate(bench, db, max(int(100 * bench.scale), 2))
