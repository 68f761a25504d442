"""From the options to the areas, and what there is to say about them."""

import math
from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
import sqlalchemy as sa
from pydantic import Field

from spatialdb._errors import SpatialdbError, counted
from spatialdb._records import Run
from spatialdb.findings.summary import Summary
from spatialdb.geo.areas import Areas
from spatialdb.geo.arrays import Floats
from spatialdb.geo.cells import Hexagons, Squares, Tessellation
from spatialdb.geo.crs import PLANE
from spatialdb.geo.lengths import format_length, round_length
from spatialdb.geo.region import edges_of
from spatialdb.methods.scale import ladder
from spatialdb.pipeline.inputs import Attribute
from spatialdb.pipeline.interfaces import Settings
from spatialdb.pipeline.study import Sample, Samples, Study
from spatialdb.store.database import Session
from spatialdb.zones.extent import Extent
from spatialdb.zones.options import ByArea
from spatialdb.zones.zoning import Budget, CellZoning, PolygonZoning, Zones, Zoning

_POINTS_A_CELL = 10
_FEWEST_CELLS, _MOST_CELLS = 30, 3000  # that hold most of the points, by default
_MOST_PLACES = 0.9
_EMPTY_CELLS = 10  # for each of those
_FINEST_DEFAULT = 11  # hexagons about 50 m across
_MOST_FOR_SCALE = 5_000_000


class ZoneSettings(Settings):
    """The cells of a series. Both are None for polygons."""

    h3: int | None = None
    squares: float | None = None
    # The cells that the reference run has. They are in its result table, and so are not stored again.
    cells: list[str] = Field([], exclude=True)


class _Advice(Summary):
    """What is read of a run of `scale`."""

    optimal_size: float | None


OwnSettings = TypeVar("OwnSettings", bound=ZoneSettings)


def with_cells(settings: OwnSettings, session: Session, run: Run, table: sa.Table) -> OwnSettings:
    """Adds the run's cells from its `table`, unless a region fixes them anyway."""
    if run.parameters["region"] is not None:
        return settings
    rows = session.rows(sa.select(table.c.area).filter_by(run_id=run.run_id))
    return settings.model_copy(update={"cells": [area for (area,) in rows]})


def choose_zoning(
    study: Study, samples: Samples, options: ByArea, earlier: ZoneSettings | None, budget: Budget, points: float
) -> Zoning:
    """The areas to count in. `points` is how many one map of counts will have."""
    if areas := study.inputs.get(options.polygons):
        budget.check(len(areas.names))
        population = _population(study, areas, options.populations) if options.populations else None
        return PolygonZoning(study, areas, population, f"polygons by {options.per_feature}")
    extent = Extent(study, samples)
    cells = _named_cells(study, samples, earlier or options, options.seed)
    if cells is None:
        squares = study.frame.crs == PLANE or options.squares == "auto"
        cells = _suitable(_coarse_to_fine(study, extent, squares=squares), extent, points, budget)
        option = "--squares" if squares else "--h3"
        study.report.note(f"Counting in {cells}, which suit these points. {option} sets others.")
    return CellZoning(cells, extent, budget, earlier.cells if earlier else ())


def _named_cells(study: Study, samples: Samples, given: ByArea | ZoneSettings, seed: int) -> Tessellation | None:
    """None if they are left to the number of points."""
    resolution, size = given.h3, given.squares
    if resolution is not None:
        if study.frame.crs == PLANE:
            raise SpatialdbError("H3 hexagons lie on Earth, and these points are on a plain plane. Use --squares.")
        return Hexagons(study.frame, resolution)
    if size == "auto":
        size = _optimum_of_scale(study, samples, seed)
    return None if size is None else Squares(study.frame, float(size))


def _coarse_to_fine(study: Study, extent: Extent, *, squares: bool) -> Iterator[Tessellation]:
    if not squares:
        yield from (Hexagons(study.frame, resolution) for resolution in range(_FINEST_DEFAULT + 1))
        return
    size = round_length(max(np.ptp(extent.x), np.ptp(extent.y), 1000 * extent.km2**0.5) / 2 or 100)
    for _ in range(9):
        yield Squares(study.frame, size)
        size = round_length(size / 2.2)


def _suitable(candidates: Iterator[Tessellation], extent: Extent, points: float, budget: Budget) -> Tessellation:
    """The finest that give the cells with most of the places enough points, and not a map of nearly all empty ones."""
    most = min(max(points / _POINTS_A_CELL, _FEWEST_CELLS), _MOST_CELLS)
    most_cells, chosen = min(_EMPTY_CELLS * most, budget.areas / 2), next(candidates)
    for cells in candidates:
        if extent.cells_over(cells) > most_cells:
            break
        places = np.sort(np.unique(cells.keys(extent.x, extent.y), return_counts=True)[1])[::-1]
        if len(places) > most_cells or places[: int(most)].sum() < _MOST_PLACES * places.sum():
            break
        chosen = cells
    return chosen


def _optimum_of_scale(study: Study, samples: Samples, seed: int) -> float | None:
    """That of the period with the most points: from fresh runs of `scale` on the same points, or else computed now."""
    if stored := [run for run in study.advice if _Advice.of(run).optimal_size]:
        run = max(stored, key=lambda run: (run.created_at, run.n_points))
        size, source = _Advice.of(run).optimal_size, f"in run {run.run_id}"
    else:
        largest = max(samples, key=len)
        size, source = _optimum_of(study, samples, largest, seed), f"for the period {largest.period}"
    if size is None:
        study.report.warn("scale finds no optimal size for these points, so the squares follow from their number.")
    else:
        study.report.note(f"Counting in squares of {format_length(size)}, the optimum of scale {source}.")
    return size


def _optimum_of(study: Study, samples: Samples, largest: Sample, seed: int) -> float | None:
    """What `scale` with no options would find for the largest sample. Many points are thinned first."""
    from spatialdb.methods.scale import optimum  # SciPy's FFT is slow to import

    step = math.ceil(sum(map(len, samples)) / _MOST_FOR_SCALE)

    def thinned(sample: Sample, values: Floats) -> Floats:
        return np.delete(values[::step], sample.strays[sample.strays % step == 0] // step)

    if study.shape is None:
        bounds = ladder.bounding_box((thinned(each, each.x), thinned(each, each.y)) for each in samples)
    else:
        bounds = study.shape.bounds
    x, y = thinned(largest, largest.x), thinned(largest, largest.y)
    width, height = bounds[2] - bounds[0], bounds[3] - bounds[1]
    if len(x) < ladder.FEWEST_POINTS or min(width, height) <= 0:
        return None
    sizes = ladder.usual_sizes(width, height, len(x))
    design = optimum.Design(bounds, None if study.shape is None else edges_of(study.shape), sizes, seed=seed)
    with study.report.progress(f"Variograms {largest.period}", 1) as advance:
        trials = design.trials(x, y, None if largest.weights is None else thinned(largest, largest.weights), advance)
    if optimum.is_noise(trials):
        return None
    best = optimum.first_minimum(optimum.measure(trials, "nsr").mean(axis=1).filled(np.nan))
    return None if best is None else sizes[best]


def _population(study: Study, areas: Areas, populations: Attribute) -> Floats:
    """Of each area: the sum over its polygons, or NaN if any of them has none."""
    attribute = populations.attribute
    own = np.array([_as_count(value) for value in study.inputs[populations]])
    if not (own > 0).any():
        raise SpatialdbError(f"--population: no polygon has a number above zero for {attribute}.")
    total, parts = np.bincount(areas.area_of_shape, own), np.bincount(areas.area_of_shape)
    alike = np.bincount(areas.area_of_shape, own * parts[areas.area_of_shape] == total[areas.area_of_shape]) == parts
    if (repeated := alike & (parts > 1) & (total > 0)).any():
        study.report.warn(
            f"Polygons of one name have the same {attribute} in {_some(areas.names, repeated)}. They were added up; "
            "if each holds the whole area's, merge them first."
        )
    if (missing := ~(total > 0)).any():
        study.report.note(f"No population, and so no rate or Gi*, for {_some(areas.names, missing)}.")
    return total.astype(float)


def _as_count(value: Any) -> float:
    """Censuses write a negative number for one that is not known."""
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        return math.nan
    return number if 0 <= number < math.inf else math.nan


def _some(names: "list[str] | np.ndarray", chosen: np.ndarray) -> str:
    which = np.flatnonzero(chosen)
    return f"{counted(len(which), 'area')} ({', '.join(names[n] for n in which[:3])}{', ...' * (len(which) > 3)})"


def note_islands(study: Study, zoning: Zoning, zones: Zones) -> None:
    known = ~np.isnan(zones.exposure)
    if not (alone := known & (zones.neighbours.sums(known[:, None].astype(float))[:, 0] == 1)).any():
        return
    which = _some(zones.names, alone) if isinstance(zoning, PolygonZoning) else counted(int(alone.sum()), zoning.noun)
    study.report.note(f"No neighbour, and so no Gi*, for {which}.")
