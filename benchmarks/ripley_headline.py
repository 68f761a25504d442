"""The size of the K paper's headline run: 228,858 clustered points and 1,000 bootstrap replicates."""

import numpy as np
import shapely

import spatialdb
from benchmarks import measure
from benchmarks.measure import Bench
from benchmarks.ripley import RMAX, STEPS, country
from spatialdb.methods import patterns


def run(bench: Bench) -> None:
    region, count = country(3000), bench.size(228_858)
    xy = patterns.clustered(np.random.default_rng(0), 4 * count, 4.6e6, clusters=600).xy
    x, y = xy[shapely.contains_xy(region, *xy.T)][:count].T
    target = str(bench.folder / "bench.duckdb")
    with spatialdb.connect(target) as db:
        db.load("points", {"x": x, "y": y}, crs="none")
        db.add_layer("country", region, crs="none")
    options = ("--region", "country", "--rmax", RMAX, "--steps", STEPS, "--test", "bootstrap", "--simulations", 1000)
    usage = measure.spatialdb(target, "ripley", "points", *options)
    bench.record(f"ripley command, {len(x):,} clustered points, 1,000 replicates", usage.seconds, usage)
