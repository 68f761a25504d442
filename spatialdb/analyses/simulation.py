"""Simulated points as a table that `load` takes."""

import numpy as np
import pyarrow as pa

from spatialdb._errors import SpatialdbError, choices
from spatialdb.geo.frame import equal_area
from spatialdb.methods import patterns

SIDE = 20_000.0
PLACE = equal_area(10.0, 60.0)
FIRST_YEAR = 2023
_MOST_POINTS = 200_000_000
_PATTERNS = {"change": patterns.changing, "clustered": patterns.clustered, "uniform": patterns.uniform}
PATTERNS = (*_PATTERNS, "world")


def simulate(pattern: str, points: int, seed: int) -> pa.Table:
    if pattern not in PATTERNS:
        raise SpatialdbError(f"There is no pattern {pattern}. {choices(pattern, PATTERNS)}")
    if not 1 <= points <= _MOST_POINTS:
        raise SpatialdbError(f"--points must be between 1 and {_MOST_POINTS:,}.")
    if seed < 0:
        raise SpatialdbError("--seed must be zero or more.")
    random = np.random.default_rng(seed)
    drawn = patterns.world(random, points) if pattern == "world" else _PATTERNS[pattern](random, points, SIDE)
    lon, lat = drawn.xy.T if pattern == "world" else PLACE.lonlat(drawn.xy[:, 0], drawn.xy[:, 1])
    columns = {"lon": lon.round(7), "lat": lat.round(7)}
    if drawn.days is not None:
        columns["date"] = np.datetime64(f"{FIRST_YEAR}-01-01") + drawn.days.astype(int)
    return pa.table(columns)
