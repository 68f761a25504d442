"""More points than should be in memory: density of 100 million, within 4 GB."""

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from benchmarks import measure
from benchmarks.measure import Bench
from spatialdb.simulation import patterns

PARTS = 20


def run(bench: Bench) -> None:
    count, file = bench.size(100_000_000), bench.folder / "points.parquet"
    with parquet.ParquetWriter(file, pa.schema({"lon": pa.float64(), "lat": pa.float64()})) as writer:
        for part in range(PARTS):
            lon, lat = (patterns.clustered(np.random.default_rng(part), count // PARTS, 3.0).xy + np.array([10, 50])).T
            writer.write_table(pa.table({"lon": lon, "lat": lat}))
    for name, target in bench.databases():
        usage = measure.spatialdb(target, "load", "points", file)
        bench.record(f"load {count:,} points, {name}", usage.seconds, usage)
        usage = measure.spatialdb(target, "kde", "points")
        verdict = "met" if usage.gigabytes <= 4 else "MISSED"
        bench.record(f"kde of {count:,} points, {name}", usage.seconds, f"{usage}; target 4 GB, {verdict}")
