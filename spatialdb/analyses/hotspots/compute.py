"""Computes the runs of `hotspots`."""

import math
from dataclasses import replace

import numpy as np
import shapely

from spatialdb.analyses.hotspots import tables
from spatialdb.analyses.hotspots.options import CV_LEVEL, Hotspots
from spatialdb.analyses.hotspots.summary import HotspotsSummary, Level
from spatialdb.geo.arrays import Floats
from spatialdb.geo.frame import Frame
from spatialdb.geo.lengths import round_length
from spatialdb.geo.region import in_degrees
from spatialdb.methods.hotspots.spots import HotSpots, find_hot_spots, parents_of
from spatialdb.pipeline.interfaces import Computation, Settings
from spatialdb.pipeline.study import Sample, Samples
from spatialdb.store.results.drafts import Draft
from spatialdb.surfaces.bandwidths import choose_bandwidths, keep_bandwidth
from spatialdb.surfaces.estimator import Choice, DensityEstimator, Plan

_CELLS_A_LEVEL = 1_000_000  # above which a level is stored on coarser cells
_CELLS_A_BANDWIDTH = 4


class HotspotsSettings(Settings):
    bandwidth: float | None  # of level 1
    cross_validated: float | None  # the bandwidth of level 9
    resolutions: dict[int, float]  # by level


class HotspotsComputation(Computation[Hotspots, HotspotsSettings]):
    settings = HotspotsSettings

    def compute(self, samples: Samples) -> HotspotsSettings | None:
        options, earlier = self.options, self.earlier
        estimator = DensityEstimator(self.study, samples, options, "gaussian")
        resolutions = earlier.resolutions if earlier else options.resolution_by_level
        top = self._bandwidths(estimator, options.bandwidth, earlier.bandwidth if earlier else None)
        plans = {}
        for level in sorted(options.chosen_levels):  # every grid is checked before the slow search of level 9 starts
            if level == CV_LEVEL:
                choices = self._bandwidths(estimator, "cv", earlier.cross_validated if earlier else None)
            else:
                choices = {sample: replace(c, bandwidth=c.bandwidth / 2 ** (level - 1)) for sample, c in top.items()}
            resolution = resolutions.get(level)
            if resolution is None and options.bandwidth != "rot" and choices:  # the paper's ladder keeps its cells
                resolution = _thrifty_resolution(estimator, choices)
            plans[level] = estimator.plan(choices, resolution, fit_region=False)
        cure = "The finest levels take most, which --levels 1-5 leaves out."
        estimator.check_disk_space(list(plans.values()), cure)
        for sample in samples.wanted:
            with samples.run(sample) as run:
                ladder = [(level, plan[sample]) for level, plan in plans.items()]
                ladder.sort(key=lambda rung: -rung[1].bandwidth)
                _climb_down(estimator, sample, run, ladder, top[sample].bandwidth)
        if options.bandwidth_per_period or not samples.wanted:
            return None
        sample = samples.wanted[0]
        return HotspotsSettings(
            bandwidth=top[sample].bandwidth,
            cross_validated=plans[CV_LEVEL][sample].bandwidth if CV_LEVEL in plans else None,
            resolutions={level: plan[sample].resolution for level, plan in plans.items()},
        )

    def _bandwidths(self, estimator: DensityEstimator, method: str | float, earlier: float | None) -> Plan:
        if earlier is None:
            return choose_bandwidths(estimator, method, self.options.bandwidth_per_period)
        return keep_bandwidth(estimator, method, earlier, None)


def _thrifty_resolution(estimator: DensityEstimator, choices: Plan) -> float:
    """The cell size at which a level is stored: coarser than usual if it would have too many cells.

    A fine level is mostly lone points. Cells up to a bandwidth wide still add up to each one's weight.
    """
    bandwidth = min(choice.bandwidth for choice in choices.values())
    usual = round_length(bandwidth / _CELLS_A_BANDWIDTH)
    cells = sum(estimator.cells(sample, replace(choice, resolution=usual)) for sample, choice in choices.items())
    if cells <= _CELLS_A_LEVEL:
        return usual
    wanted = round_length(usual * math.sqrt(cells / _CELLS_A_LEVEL), up=True)
    return wanted if wanted <= bandwidth else float(f"{0.95 * bandwidth:.2g}")  # two digits, and no wider


def _climb_down(
    estimator: DensityEstimator, sample: Sample, run: Draft, ladder: list[tuple[int, Choice]], top: float
) -> None:
    """Record the levels from the widest bandwidth down, which on sparse points is not the order of their numbers.

    `ladder` has each level's number and bandwidth, and `top` is the bandwidth of level 1.
    """
    study, window, coarser, next_id = estimator.study, estimator.window, None, 1
    levels = []
    for level, choice in ladder:
        surface = estimator.draw(sample, run, choice, level, len(ladder))
        with study.report.progress(f"Hot spots {sample.period}, level {level}", 1) as advance:
            sources = estimator.corrected(sample, choice)
            wider = estimator.corrected(sample, replace(choice, bandwidth=2 * choice.bandwidth))
            # On cells of their own, so that --resolutions changes the maps and not the findings.
            size, coarsest = round_length(choice.bandwidth / _CELLS_A_BANDWIDTH), choice.bandwidth >= top
            spots = find_hot_spots(sources, wider, sample.x, sample.y, size, window, coarsest=coarsest, advance=advance)
        parents = np.full(len(spots.peak), np.nan)
        if coarser is not None:
            found = parents_of(spots, coarser)
            parents[found >= 0] = found[found >= 0] + next_id - len(coarser.peak)
        places = estimator.gazetteer.names(spots.x, spots.y, choice.bandwidth)
        _record(run, level, spots, next_id, parents, places, study.frame)
        leading, repeats = places[0] if places else None, int(spots.is_one_location.sum())
        levels.append(Level(**dict(surface), level=level, hotspots=len(places), one_location=repeats, leading=leading))
        coarser, next_id = spots, next_id + len(spots.peak)
    run.summary.update(HotspotsSummary(levels=levels).as_stored())


def _record(
    run: Draft, level: int, spots: HotSpots, first_id: int, parents: Floats, places: list[str | None], frame: Frame
) -> None:
    """Add one level's hot spots and their strips to the run. `parents` has ids, and NaN for none."""
    if not len(spots.peak):
        return
    index, (lon, lat), strips = np.arange(len(spots.peak)), frame.lonlat(spots.x, spots.y), spots.strips
    run.add(
        tables.hotspots,
        level=level,
        hotspot_id=first_id + index,
        parent_id=parents,
        rank=index + 1,
        x=spots.x / frame.unit,
        y=spots.y / frame.unit,
        lon=lon,
        lat=lat,
        area_km2=spots.area_km2,
        n_points=spots.n_points,
        peak=spots.peak,
        geom=shapely.to_wkb(in_degrees(spots.shapes, frame)),
        is_one_location=spots.is_one_location,
        place=np.array(places, object),
    )
    run.add(
        tables.hotspot_strips,
        level=level,
        hotspot_id=first_id + spots.spot_of_strip,
        cell_y=strips["row"],
        first_x=strips["first"],
        last_x=strips["last"],
    )
