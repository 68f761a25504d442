"""The size of the K paper's headline run: 228,858 clustered points and 1,000 bootstrap replicates."""

import time

import numpy as np

from benchmarks import measure
from benchmarks.measure import Bench
from benchmarks.ripley import RMAX, STEPS
from benchmarks.ripley_scale import COUNTRY, clustered, stored
from spatialdb.methods.ripley.chunks import POINTS, chunks_of
from spatialdb.methods.ripley.estimate import Estimator, resample, stream
from spatialdb.methods.ripley.points import Points
from spatialdb.methods.ripley.resampling import resampled_counts

REPLICATES = 1000
_EVERY = 15  # of the chunks of --exact, since all of them take long


def _exact_cpu_seconds(points: Points) -> float:
    """Of its replicates alone."""
    copies = np.zeros((len(points), 1024), np.uint8)
    copies[:, :REPLICATES] = np.array([resample(stream(0, n), len(points)) for n in range(REPLICATES)]).T
    chunks = chunks_of(Estimator(COUNTRY, RMAX, STEPS).arrange(points), 2 * POINTS, copies)
    most_summed = 255 // int(copies.max())
    resampled_counts(chunks[0].pattern, 0, 1, copies, most_summed)
    started, some = time.process_time(), chunks[::_EVERY]
    for chunk in some:
        resampled_counts(chunk.pattern, chunk.start, chunk.stop, copies, most_summed)
    return (time.process_time() - started) * len(points) / sum(map(len, some))


def run(bench: Bench) -> None:
    xy = clustered(bench.size(228_858))
    options = ("--region", "country", "--rmax", RMAX, "--steps", STEPS)
    test = ("--test", "bootstrap", "--simulations", REPLICATES)
    usage = measure.spatialdb(stored(bench, "bench", xy), "ripley", "points", *options, *test)
    case = f"ripley command, {len(xy):,} clustered points, 1,000 replicates, in CPU time"
    exact, notes = _exact_cpu_seconds(Points(*xy.T.copy())), f"{usage.seconds:.3g} s by the clock; {usage}"
    bench.compare(case, usage.cpu_seconds, f"--exact, from every {_EVERY}th chunk,", exact, 3, notes)
