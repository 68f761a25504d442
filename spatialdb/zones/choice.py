"""From the options to the areas, and what there is to say about them."""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np
import sqlalchemy as sa

from spatialdb._errors import SpatialdbError, counted
from spatialdb._records import Run
from spatialdb.analyses.areas.options import ByArea
from spatialdb.analyses.scale.options import Scale
from spatialdb.geo.areas import Areas
from spatialdb.geo.arrays import Floats
from spatialdb.geo.cells import Cells, Hexagons, Squares
from spatialdb.geo.crs import PLANE
from spatialdb.geo.lengths import format_length, round_length
from spatialdb.pipeline.gazetteer import named_features
from spatialdb.pipeline.study import Sample, Study
from spatialdb.store import layers
from spatialdb.store.database import Session
from spatialdb.store.results import runs
from spatialdb.store.results.spool import Spool
from spatialdb.zones.extent import Extent
from spatialdb.zones.zoning import Budget, CellZoning, PolygonZoning, Zones, Zoning

_POINTS_A_CELL = 10
_FEWEST_CELLS, _MOST_CELLS = 30, 3000  # that hold most of the points, by default
_MOST_PLACES = 0.9
_EMPTY_CELLS = 10  # for each of those
_FINEST_DEFAULT = 11  # hexagons about 50 m across
_MOST_FOR_SCALE = 5_000_000
_SELECTING = {"where", "region", "split", "distinct", "unweighted", "no_strays"}


def read_layers(session: Session, options: ByArea, like: Run | None, table: sa.Table) -> dict[str, Any]:
    """`table` has the areas of the run that this is to be like."""
    found: dict[str, Any]
    if options.region is not None and options.per_feature is not None:
        found = {"areas": layers.areas(session, options.region, options.per_feature)}
        if options.population is not None:
            found["population"] = layers.values_of(session, options.region, options.population)
        return found
    found = {"features": named_features(session, options.region)}
    if like and options.region is None:
        found["earlier"] = [row[0] for row in session.rows(sa.select(table.c.area).filter_by(run_id=like.run_id))]
    if not like and options.squares == "auto":
        found["scale"] = runs.listing(session, None, Scale.command, current=True)
    return found


def choose_zoning(study: Study, options: ByArea, like: Run | None, budget: Budget, points: float) -> Zoning:
    """`points` is how many one map of counts will have."""
    if areas := study.layers.get("areas"):
        budget.check(len(areas.names))
        population = _population(study, areas, options.population) if options.population is not None else None
        return PolygonZoning(study, areas, population, f"polygons by {options.per_feature}")
    cells = _cells(study, options, like, extent := Extent(study), budget, points)
    return CellZoning(cells, extent, budget, study.layers.get("earlier", ()))


def _cells(study: Study, options: ByArea, like: Run | None, extent: Extent, budget: Budget, points: float) -> Cells:
    resolution, size = (like.summary.get("h3"), like.summary.get("squares")) if like else (options.h3, options.squares)
    if resolution is not None:
        if study.frame.crs == PLANE:
            raise SpatialdbError("H3 hexagons lie on Earth, and these points are on a plain plane. Use --squares.")
        return Hexagons(study.frame, resolution)
    if size == "auto":
        size = _optimum_of_scale(study, options)
    if size is not None:
        return Squares(study.frame, float(size))
    squares = study.frame.crs == PLANE or options.squares == "auto"
    cells = _suitable(_ladder(study, extent, squares=squares), extent, points, budget)
    study.report.note(
        f"Counting in {cells}, which suit these points. {'--squares' if squares else '--h3'} sets others."
    )
    return cells


def _ladder(study: Study, extent: Extent, *, squares: bool) -> Iterator[Cells]:
    """From coarse to fine."""
    if not squares:
        yield from (Hexagons(study.frame, resolution) for resolution in range(_FINEST_DEFAULT + 1))
        return
    size = round_length(max(np.ptp(extent.x), np.ptp(extent.y), 1000 * extent.km2**0.5) / 2 or 100)
    for _ in range(9):
        yield Squares(study.frame, size)
        size = round_length(size / 2.2)


def _suitable(ladder: Iterator[Cells], extent: Extent, points: float, budget: Budget) -> Cells:
    """The finest that give the cells with most of the places enough points, and not a map of nearly all empty ones."""
    most = min(max(points / _POINTS_A_CELL, _FEWEST_CELLS), _MOST_CELLS)
    room, chosen = min(_EMPTY_CELLS * most, budget.areas / 2), next(ladder)
    for cells in ladder:
        if extent.cells_over(cells) > room:
            break
        places = np.sort(np.unique(cells.keys(extent.x, extent.y), return_counts=True)[1])[::-1]
        if len(places) > room or places[: int(most)].sum() < _MOST_PLACES * places.sum():
            break
        chosen = cells
    return chosen


def _optimum_of_scale(study: Study, options: ByArea) -> float | None:
    """That of the period with the most points: from stored runs of the same selection, or else computed now."""
    selection = options.model_dump(include=_SELECTING)
    stored: list[Run] = [
        run
        for run in study.layers["scale"]
        if run.dataset == study.shared["dataset"]
        and (options.split is None or run.name == study.shared["name"])
        and run.summary["optimal_size"]
        and selection.items() <= run.parameters.items()
    ]
    if stored:
        run = max(stored, key=lambda run: (run.created_at, run.n_points))
        size, source = run.summary["optimal_size"], f"in run {run.run_id}"
    else:
        largest = max(study.samples, key=len)
        size, source = _run_scale(study, largest, options.seed), f"for the period {largest.period}"
    if size is None:
        study.report.warn("scale finds no optimal size for these points, so the squares follow from their number.")
    else:
        study.report.note(f"Counting in squares of {format_length(size)}, the optimum of scale {source}.")
    return size


def _run_scale(study: Study, largest: Sample, seed: int) -> float | None:
    from spatialdb.analyses.scale.compute import ScaleComputation  # SciPy's FFT is slow to import

    step = math.ceil(sum(map(len, study.samples)) / _MOST_FOR_SCALE)
    thinned = [
        replace(
            each,
            x=each.x[::step],
            y=each.y[::step],
            weights=None if each.weights is None else each.weights[::step],
            days=None,
            moments=None,
            strays=each.strays[each.strays % step == 0] // step,
        )
        for each in study.samples
    ]
    with closing(Spool()) as spool:
        aside = replace(study, samples=thinned, spool=spool, only={largest.period}, drafts={}, skipped={})
        aside.layers = {"sizes": []}
        ScaleComputation(Scale(seed=seed)).compute(aside)
    return aside.drafts[aside.wanted[0]].summary["optimal_size"] if aside.wanted else None


def _population(study: Study, areas: Areas, attribute: str) -> Floats:
    """Of each area: the sum over its polygons, or NaN if any of them has none."""
    own = np.array([_as_count(value) for value in study.layers["population"]])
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
