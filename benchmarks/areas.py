"""`areas` and `emerging` as whole commands, beside the scripts in `areas_peer.py`."""

import json
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import shapely
from pyarrow import parquet

from benchmarks import measure
from benchmarks.measure import Bench
from spatialdb.simulation import patterns

SIDE, CORNER, CRS = 100_000.0, np.array([400_000, 5_500_000]), "EPSG:32632"
_DAYS = 3652  # 2010 to 2019
_PART = 5_000_000


def write_points(path: Path, count: int) -> None:
    """Half are anywhere and half in towns, of which one grows."""
    with parquet.ParquetWriter(path, pa.schema({"x": pa.float64(), "y": pa.float64(), "date": pa.date32()})) as writer:
        for start in range(0, count, _PART):
            random, size = np.random.default_rng(start), min(_PART, count - start)
            towns = np.random.default_rng(0).uniform(0.2 * SIDE, 0.8 * SIDE, (20, 2))
            xy = np.vstack(
                [random.uniform(0, SIDE, (size // 2, 2)), patterns.normal(random, size - size // 2, 3000, towns).xy]
            )
            growing = np.hypot(*(xy - towns[0]).T) < 4000
            days = (_DAYS * random.random(size) ** np.where(growing, 0.7, 1)).astype(int)
            order = random.permutation(size)
            x, y = (xy[order].clip(1, SIDE - 1) + CORNER).T
            writer.write_table(pa.table({"x": x, "y": y, "date": np.datetime64("2010-01-01") + days[order]}))


def write_districts(path: Path, count: int) -> None:
    """A tiling with about 130 vertices a polygon."""
    square = shapely.box(*CORNER, *(CORNER + SIDE))
    seeds = shapely.multipoints(np.random.default_rng(1).uniform(0, SIDE, (count, 2)) + CORNER)
    tiles = shapely.segmentize(shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=square)) & square, 100)
    features = [
        {"type": "Feature", "properties": {"district": number}, "geometry": tile.__geo_interface__}
        for number, tile in enumerate(tiles)
    ]
    crs = {"type": "name", "properties": {"name": CRS}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))


def run(bench: Bench) -> None:
    districts, many, few = (bench.folder / name for name in ("districts.geojson", "many.parquet", "few.parquet"))
    write_districts(districts, 1000)
    write_points(many, bench.size(10_000_000))
    write_points(few, bench.size(1_200_000))
    cases: list[tuple[str, Path, float, list[object], list[str]]] = [
        (f"areas, {bench.size(10_000_000):,} points in 1,000 polygons, 10 years", many, 3.0, [districts],
         ["areas", "many", "--region", "districts", "--per-feature", "district"]),
        (f"emerging, {bench.size(1_200_000):,} points in 10,000 cells by 120 months", few, 20.0, [1000],
         ["emerging", "few", "--squares", "1km", "--interval", "month"]),
    ]  # fmt: skip
    peers = [
        measure.process(
            sys.executable, "-m", "benchmarks.areas_peer", line[0], file, CRS, *more, bench.folder / "peer.parquet"
        )
        for _, file, _, more, line in cases
    ]
    for name, target in bench.databases():
        measure.spatialdb(target, "layer", "add", "districts", districts)
        for (case, file, ratio, _, line), peer in zip(cases, peers, strict=True):
            measure.spatialdb(target, "load", file.stem, file, "--crs", CRS)
            usage = measure.spatialdb(target, *line, repeats=3)
            notes = f"{usage}; the peer's {peer}"
            bench.compare(f"{case}, {name}", usage.seconds, "GeoPandas and esda", peer.seconds, ratio, notes)
