"""The density paper's job: 12 million worldwide points onto every land cell. Points and land are simulated."""

from pathlib import Path

import contourpy
import numpy as np
import shapely

import spatialdb
from benchmarks import measure
from benchmarks.measure import Bench
from spatialdb.geo.region import union_of
from spatialdb.simulation import patterns

PAPER = {"5km": 7 * 60 + 11, "1km": 7 * 60 + 51, "500m": 10 * 60 + 5}  # seconds on a V100 (Zhang 2022)


def land(cells: int = 1024) -> shapely.Geometry:
    """Fractal continents and islands, as large as the real ones together: 149 million km²."""
    frequencies = np.hypot(*np.meshgrid(np.fft.rfftfreq(2 * cells), np.fft.fftfreq(cells)))
    noise = np.fft.rfft2(np.random.default_rng(0).normal(size=(cells, 2 * cells)))
    height = np.fft.irfft2(noise * (frequencies + 1.5 / cells) ** -1.8)
    sines = np.linspace(-0.83, 0.96, cells)  # equal areas, where the points can be
    coast = np.quantile(height, 1 - 149 / (510 * np.ptp(sines) / 2))
    contours = contourpy.contour_generator(np.linspace(-180, 180, 2 * cells), np.degrees(np.arcsin(sines)), height)
    rings = (np.split(points, offsets[1:-1]) for points, offsets in zip(*contours.filled(coast, np.inf), strict=True))
    return union_of([shapely.Polygon(outer, holes) for outer, *holes in rings])


def _stored_bytes(target: str) -> int:
    if Path(target).exists():
        return Path(target).stat().st_size
    return spatialdb.connect(target).sql("select pg_database_size(current_database())")[0][0].as_py()


def run(bench: Bench) -> None:
    shape = land()
    shapely.prepare(shape)
    random = np.random.default_rng(0)
    xy = patterns.world(random, bench.size(12_000_000), lambda lon, lat: shapely.contains_xy(shape, lon, lat)).xy
    for name, target in bench.databases():
        with spatialdb.connect(target) as db:
            db.load("points", {"lon": xy[:, 0], "lat": xy[:, 1]})
            db.add_layer("land", list(shapely.get_parts(shape)), crs=4326)

        def job(*arguments: str, target: str = target) -> tuple[float, str]:
            before = _stored_bytes(target)
            usage = measure.spatialdb(target, *arguments, "points", "--mask", "land")
            with spatialdb.connect(target) as db:
                summary = db.runs()[-1].summary
            levels = summary.get("levels", [summary])
            spots = f", {sum(level['hotspots'] for level in levels):,} hot spots" if "levels" in summary else ""
            stored = (_stored_bytes(target) - before) / 1e9
            return (
                usage.seconds,
                f"{sum(level['cells'] for level in levels):,} cells{spots}, {stored:.2f} GB stored, {usage}",
            )

        for resolution, theirs in PAPER.items():
            seconds, notes = job("kde", "--resolution", resolution)
            bench.compare(f"world at {resolution}, {name}", seconds, "the paper's V100", theirs, 5, notes)
        if name == "DuckDB":
            mask = f"; the mask has {shapely.get_num_geometries(shape):,} polygons"
            seconds, notes = job("hotspots")
            bench.record(f"world, all nine levels, {name}", seconds, notes + mask)
