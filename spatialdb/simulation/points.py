"""Simulated points as a table that `load` takes."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from spatialdb._errors import SpatialdbError, choices
from spatialdb.geo.frame import equal_area
from spatialdb.simulation import patterns
from spatialdb.simulation.patterns import Pattern
from spatialdb.simulation.realistic import realistic

SIDE = 20_000.0
PLACE = equal_area(10.0, 60.0)
FIRST_YEAR = 2023
_MOST_POINTS = 200_000_000


def _in_degrees(drawn: Pattern, *, local: bool = True) -> pa.Table:
    lon, lat = PLACE.lonlat(drawn.xy[:, 0], drawn.xy[:, 1]) if local else drawn.xy.T
    columns = {"lon": lon.round(7), "lat": lat.round(7)}
    if drawn.days is not None:
        columns["date"] = np.datetime64(f"{FIRST_YEAR}-01-01") + drawn.days.astype(int)
    return pa.table(columns)


def _normal(random: np.random.Generator, points: int, sigma: float = 150.0, centres: int = 1) -> pa.Table:
    """On a plain plane, with its centres evenly along the diagonal of the square from 0 to 1,000."""
    if not (0 < sigma < 1e9 and 1 <= centres <= 1000):
        raise SpatialdbError("--sigma must be above zero, and --centres between 1 and 1,000.")
    along = (np.arange(centres) + 0.5) * 1000 / centres
    x, y = patterns.normal(random, points, sigma, np.column_stack([along, along])).xy.T
    return pa.table({"x": x.copy(), "y": y.copy()})


def _cox(random: np.random.Generator, points: int, zeta: float = 8.0, layers: Path | None = None) -> pa.Table:
    from spatialdb.simulation.county import thinned_cox  # the others need no GDAL

    return thinned_cox(random, points, zeta, layers)


def _in_the_square(draw: Callable[[np.random.Generator, int, float], Pattern]) -> Callable[..., pa.Table]:
    def table(random: np.random.Generator, points: int, layers: Path | None = None) -> pa.Table:
        if layers is not None:
            import shapely

            from spatialdb.simulation.county import write_shapes

            square = shapely.box(-SIDE / 2, -SIDE / 2, SIDE / 2, SIDE / 2).segmentize(SIDE / 20)
            write_shapes(layers, "region", [square], "Polygon", PLACE)
        return _in_degrees(draw(random, points, SIDE))

    return table


_PATTERNS: dict[str, Callable[..., pa.Table]] = {
    "change": _in_the_square(patterns.changing),
    "city": _in_the_square(patterns.city),
    "clustered": _in_the_square(patterns.clustered),
    "cox": _cox,
    "normal": _normal,
    "realistic": _in_the_square(realistic),
    "uniform": _in_the_square(patterns.uniform),
    "world": lambda random, points: _in_degrees(patterns.world(random, points), local=False),
}


def simulated_points(pattern: str, points: int, seed: int, **options: Any) -> pa.Table:
    """Draw a named pattern. Options that are None are ignored, and others must be ones that the pattern takes."""
    if pattern not in _PATTERNS:
        raise SpatialdbError(f"There is no pattern {pattern}. {choices(pattern, _PATTERNS)}")
    if not 1 <= points <= _MOST_POINTS:
        raise SpatialdbError(f"--points must be between 1 and {_MOST_POINTS:,}.")
    if seed < 0:
        raise SpatialdbError("--seed must be zero or more.")
    given = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() - inspect.signature(_PATTERNS[pattern]).parameters.keys():
        raise SpatialdbError(f"--{name} has no meaning for the pattern {pattern}. Leave it out.")
    return _PATTERNS[pattern](np.random.default_rng(seed), points, **given)
