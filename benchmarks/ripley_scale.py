"""K in aggregate: its error, its speed beside TreeCorr and SciPy, and how its time grows with the points."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import cKDTree

import spatialdb
from benchmarks import measure
from benchmarks.measure import Bench, timed
from benchmarks.ripley import RMAX, country
from spatialdb.compute.threads import thread_count
from spatialdb.geo.arrays import Floats
from spatialdb.methods.ripley.aggregate import FINE
from spatialdb.methods.ripley.estimate import Estimator
from spatialdb.methods.ripley.points import Points
from spatialdb.simulation import patterns
from spatialdb.simulation.realistic import realistic

COUNTRY = country(3000)


def clustered(count: int) -> Floats:
    parts, random = [np.empty((0, 2))], np.random.default_rng(0)
    xy = patterns.clustered(random, 4 * count, 4.6e6, clusters=600).xy
    for part in np.array_split(xy, 16):
        if sum(map(len, parts)) < count:
            parts.append(part[shapely.contains_xy(COUNTRY, *part.T)])
    return np.vstack(parts)[:count]


def stored(bench: Bench, name: str, xy: Floats) -> str:
    """A database with these points, and the layer country."""
    with spatialdb.connect(target := str(bench.folder / f"{name}.duckdb")) as db:
        db.load("points", {"x": xy[:, 0], "y": xy[:, 1]}, crs="none")
        db.add_layer("country", COUNTRY, crs="none")
    return target


def _with_cpu(work: Callable[[], object]) -> tuple[float, float]:
    started = time.process_time()
    return timed(work)[0], time.process_time() - started


def _errors(bench: Bench) -> None:
    random, count = np.random.default_rng(1), bench.size(60_000)
    town = realistic(random, count, 20_000, 3).xy
    town, square = town[(np.abs(town) < 10_000).all(axis=1)], shapely.box(-10_000, -10_000, 10_000, 10_000)
    repeats = random.zipf(1.6, count // 10).clip(1, 3000)
    cases = {
        "clustered": (COUNTRY, clustered(count), RMAX),
        "repeated up to 3,000 times": (COUNTRY, np.repeat(clustered(len(repeats)), repeats, axis=0)[:count], RMAX),
        "realistic": (square, town, 5000.0),
        "the same, rounded to 50 m": (square, 50 * np.round(town / 50), 5000.0),
    }
    for case, (region, xy, rmax) in cases.items():
        exact, points = Estimator(region, rmax, 100), Points(*xy.T.copy())
        seconds, k = timed(lambda exact=exact, points=points: replace(exact, effort=FINE).k(points))  # type: ignore[misc]
        error = np.abs(k / exact.k(points) - 1).max()
        notes = f"largest error {error:.3%}; target 0.2%, {'met' if error <= 2e-3 else 'MISSED'}"
        bench.record(f"K of {len(xy):,} points, {case}", seconds, notes)


def _command(target: str, repeats: int) -> measure.Usage:
    options = ("--region", "country", "--rmax", RMAX, "--test", "none")
    return measure.spatialdb(target, "ripley", "points", *options, repeats=repeats)


def _beside_treecorr(bench: Bench) -> None:
    import treecorr

    xy = clustered(bench.size(300_000))
    usage = _command(stored(bench, "treecorr", xy), 3)

    def count() -> None:
        pairs = treecorr.NNCorrelation(min_sep=1, max_sep=RMAX, nbins=100, bin_type="Linear", bin_slop=1)
        pairs.process(treecorr.Catalog(x=xy[:, 0], y=xy[:, 1]), num_threads=thread_count())

    seconds, cpu = min(_with_cpu(count) for _ in range(2))
    notes = f"CPU {usage.cpu_seconds:.3g} s and {cpu:.3g} s"
    bench.compare(f"ripley command, {len(xy):,} clustered points", usage.seconds, "TreeCorr", seconds, 1.5, notes)


def _beside_scipy(bench: Bench) -> None:
    """As many points as a year of a large city's assaults."""
    xy = realistic(np.random.default_rng(2), bench.size(15_320), 30_000, 1).xy
    xy = xy[(np.abs(xy) < 15_000).all(axis=1)]
    usage, tree = measure.spatialdb(stored(bench, "scipy", xy), "ripley", "points", repeats=2), cKDTree(xy)
    seconds, cpu = _with_cpu(lambda: tree.count_neighbors(tree, np.arange(1, 101) * np.ptp(xy, axis=0).min() / 400))
    case = f"ripley command, {len(xy):,} points, 199 simulations"
    bench.compare(case, usage.seconds, "one count by SciPy", seconds, 1 / 3)
    bench.compare(f"{case}, in CPU time", usage.cpu_seconds, "one count by SciPy", cpu, 1 / 3)


def _growth(bench: Bench) -> None:
    xy, before = clustered(bench.size(10_000_000)), None
    for count in (len(xy) // 100, len(xy) // 10, len(xy)):
        usage = _command(stored(bench, f"growth{count}", xy[:count]), 1)
        case = f"ripley command, {count:,} clustered points"
        notes = f"{usage}, of 4 allowed; CPU {usage.cpu_seconds:.3g} s"
        if before:
            bench.compare(case, usage.seconds, "a tenth of them", before.seconds, 1 / 12, notes)
        else:
            bench.record(case, usage.seconds, notes)
        before = usage


PARTS = [_errors, _beside_treecorr, _beside_scipy, _growth]


def run(bench: Bench) -> None:
    for part in PARTS:
        part(bench)
