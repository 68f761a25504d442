"""Point density with dates, against SciPy's bare count of neighbours on the same threads."""

import numpy as np
from scipy.spatial import cKDTree

import spatialdb
from benchmarks import measure
from benchmarks.measure import Bench, timed
from spatialdb.compute.threads import thread_count
from spatialdb.geo.arrays import Floats
from spatialdb.geo.sphere import unit_vectors
from spatialdb.methods.point_density.neighbourhoods import EARTH_RADIUS, neighbourhoods
from spatialdb.simulation import patterns
from spatialdb.simulation.points import PLACE

RADIUS, SIDE = 1000.0, 100_000.0


def _points(count: int) -> tuple[Floats, Floats, Floats]:
    random = np.random.default_rng(0)
    lon, lat = PLACE.lonlat(*patterns.clustered(random, count, SIDE).xy.T)
    return lon, lat, random.integers(18_000, 19_000, count).astype(float)


def run(bench: Bench) -> None:
    lon, lat, days = _points(bench.size(1_000_000))

    def peer() -> Floats:
        space = EARTH_RADIUS * unit_vectors(np.radians(lon), np.radians(lat))
        chord = 2 * EARTH_RADIUS * np.sin(RADIUS / (2 * EARTH_RADIUS))
        return cKDTree(space).query_ball_point(space, chord, return_length=True, workers=thread_count())

    theirs, expected = timed(peer)
    for name, grid, target in (("gridded", RADIUS / 10, 30), ("exact", 0.0, 2)):
        ours, found = timed(lambda grid=grid: neighbourhoods(lon, lat, RADIUS, grid, spherical=True, days=days), 4)  # type: ignore[misc]
        error = np.abs(found.count[found.sites_of(slice(None))] / expected - 1)
        notes = (
            f"mean count {expected.mean():,.0f}; median error {np.median(error):.1%}, {(error > 0).mean():.1%} differ"
        )
        bench.compare(f"point density, {len(lon):,} points, {name}", ours, "SciPy", theirs, target, notes)
    lon, lat, days = _points(bench.size(10_000_000))
    database = str(bench.folder / "bench.duckdb")
    with spatialdb.connect(database) as db:
        db.load("points", {"lon": lon, "lat": lat, "date": days.astype("datetime64[D]")})
    usage = measure.spatialdb(database, "point-density", "points", "--radius", RADIUS)
    bench.record(f"point-density command, {len(lon):,} points, DuckDB", usage.seconds, usage)
