"""Every analysis that streams, on 100 million points within 4 GB. They are linked from Parquet, on DuckDB."""

import numpy as np
import pyarrow as pa
from pyarrow import parquet

import spatialdb
from benchmarks import measure
from benchmarks.measure import Bench
from spatialdb.simulation.realistic import realistic

_PARTS = 20
_COMMANDS = (
    ("hotspots", "--by", "all", "--levels", "1-3"),
    ("risk", "--cases", "is_case"),
    ("trend",),
    ("scale", "--by", "all"),
    ("point-density", "--radius", "500m"),
)


def run(bench: Bench) -> None:
    count, file = bench.size(100_000_000), bench.folder / "points.parquet"
    schema = pa.schema({"x": pa.float64(), "y": pa.float64(), "date": pa.date32(), "is_case": pa.bool_()})
    with parquet.ParquetWriter(file, schema, compression="none", use_dictionary=False) as writer:
        for random in np.random.default_rng(0).spawn(_PARTS):
            drawn = realistic(random, count // _PARTS, 20_000)
            assert drawn.days is not None
            date = np.datetime64("2023-01-01") + drawn.days.astype(int)
            writer.write_table(pa.table([*drawn.xy.T.copy(), date, random.random(len(date)) < 0.2], schema=schema))
    target = str(bench.folder / "bench.duckdb")
    with spatialdb.connect(target) as db:
        db.link(
            "points",
            f"select *, file_row_number as id from read_parquet('{file}', file_row_number = true)",
            crs="none",
            id="id",
        )
    for analysis, *options in _COMMANDS:
        usage = measure.spatialdb(target, analysis, "points", *options)
        verdict = "met" if usage.gigabytes <= 4 else "MISSED"
        bench.record(f"{analysis} of {count:,} points", usage.seconds, f"{usage}; target 4 GB, {verdict}")
