"""One command with `--split` against one for each value, and `refresh` with nothing to do and with everything."""

import numpy as np

import spatialdb
from benchmarks import measure
from benchmarks.measure import Bench

_VALUES, _TIMED = 50, 5
_SERIES, _ROUNDS = 200, 2


def run(bench: Bench) -> None:
    _split(bench)
    _refresh_of_many_series(bench)


def _refresh_of_many_series(bench: Bench) -> None:
    """Every series gains points, so `refresh` has all the work that the first command had."""
    for name, target in bench.databases():
        rounds = []
        for seed in range(_ROUNDS + 1):
            points = spatialdb.simulate("change", points=bench.size(2000 if seed else 200_000), seed=seed)
            with spatialdb.connect(target) as db:
                db.load("many", points.append_column("kind", [np.arange(len(points)) % _SERIES]))
            refreshed = measure.spatialdb(target, "refresh", "many").seconds
            rounds.append((refreshed, measure.spatialdb(target, "areas", "many", "--split", "kind").seconds))
        refreshed, afresh = map(min, zip(*rounds[1:], strict=True))
        case = f"refresh of {_SERIES} series of areas, {name}"
        bench.compare(case, refreshed, "the command", afresh, 1 / 1.5, f"{refreshed / afresh:.2f} times as long")


def _split(bench: Bench) -> None:
    target, points = str(bench.folder / "bench.duckdb"), spatialdb.simulate("realistic", points=bench.size(1_000_000))
    with spatialdb.connect(target) as db:
        db.load("points", points.append_column("kind", [np.random.default_rng(0).integers(0, _VALUES, len(points))]))
    measure.spatialdb(target, "kde", "points", "--year", 2023, "--name", "warm")
    singly = [
        measure.spatialdb(target, "kde", "points", "--where", f"kind = {n}", "--name", f"n{n}") for n in range(_TIMED)
    ]
    split = measure.spatialdb(target, "kde", "points", "--split", "kind")
    loop = _VALUES * float(np.mean([each.seconds for each in singly]))
    bench.compare(f"kde --split, {_VALUES} values", split.seconds, "a command each", loop, 5, f"from {_TIMED} of them")
    bench.record("refresh with nothing to do", measure.spatialdb(target, "refresh", repeats=2).seconds)
