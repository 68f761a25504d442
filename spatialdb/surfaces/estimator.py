"""The steps of a density surface that `kde`, `hotspots` and `risk` share: grid, edge correction, tiles."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from spatialdb._errors import SpatialdbError, TooFewPoints, listed
from spatialdb.findings.summary import Place
from spatialdb.geo import sphere
from spatialdb.geo.arrays import Floats
from spatialdb.geo.lengths import format_length, round_length
from spatialdb.geo.region import check_crs, edges_of, union_of
from spatialdb.geo.tiles import TILE, Tiles
from spatialdb.methods.bandwidth.rules import Groups, groups_of
from spatialdb.methods.density import surface
from spatialdb.methods.density.change import roughness, testable
from spatialdb.methods.density.chart import to_chart
from spatialdb.methods.density.dispersion import moderated_dispersion
from spatialdb.methods.density.edge import chart_edges, corrected
from spatialdb.methods.density.kernels import KERNELS
from spatialdb.methods.density.overviews import with_overviews
from spatialdb.methods.density.sources import KM2, Sources, as_array
from spatialdb.methods.density.window import Window
from spatialdb.methods.inference.thresholds import ALPHA, bonferroni, smooth_field
from spatialdb.methods.time.blocks import TimeBlocks, degrees_of_freedom
from spatialdb.pipeline.gazetteer import Gazetteer
from spatialdb.pipeline.interfaces import Settings
from spatialdb.pipeline.study import Sample, Samples, Study
from spatialdb.store.results.drafts import Draft
from spatialdb.surfaces import disk_space, tables
from spatialdb.surfaces.options import Smoothing
from spatialdb.surfaces.summary import SmoothedSummary, Surface


@dataclass(frozen=True)
class Choice:
    """A bandwidth, and how it came about."""

    method: str
    bandwidth: float
    each: Floats | None = None  # where every point has its own
    alpha: float | None = None
    log_likelihood: float | None = None
    neighbours: int | None = None
    resolution: float = math.nan

    @property
    def bandwidths(self) -> Floats:
        """Each point's bandwidth as (n,), or (1,) if all are equal."""
        return as_array(self.bandwidth if self.each is None else self.each)


_CELL_BYTES = 4.3  # with the overviews
_MASK_MARGIN = 1.3  # kernel reaches round the points, beyond which a mask is not needed
_DEFAULT_CELLS = 50_000_000
_PEAKS_SEEN = 0.6  # of those that random field theory expects, measured on shuffled points; see docs/methods.md
_FEWEST_TESTED = 10  # two periods together may have enough points where neither has alone
Plan = dict[Sample, Choice]


class SurfaceSettings(Settings):
    """What the surfaces of a series share."""

    bandwidth: float
    resolution: float
    alpha: float | None = None  # how strongly an adaptive bandwidth follows the density

    @classmethod
    def of(cls, plan: Plan) -> "SurfaceSettings | None":
        """None if every period has dropped out."""
        for choice in plan.values():
            return cls(bandwidth=choice.bandwidth, resolution=choice.resolution, alpha=choice.alpha)
        return None


def record_tiles(run: Draft, tiles: Tiles, level: int, shift: int) -> None:
    """Add tiles to the run: those of the surface itself if `shift` is 0, and else those of an overview."""
    columns = {"level": level, "tile_x": tiles.tile_x, "tile_y": tiles.tile_y, "intensities": tiles.values}
    if tiles.variances is not None:
        columns["variances"] = tiles.variances
    if shift:
        run.add(tables.density_overviews, shift=shift, **columns)
    else:
        run.add(tables.density_tiles, **columns)


class DensityEstimator:
    """Holds the points of every period as sources of a kernel, with the window and edges that the periods share."""

    def __init__(self, study: Study, samples: Samples, options: Smoothing, kernel: str) -> None:
        self.study, self.samples, self.kernel = study, samples, kernel
        self._radius = sphere.RADIUS if study.frame.spherical else 0.0
        self.gazetteer = Gazetteer(study.frame, study.place_names)
        self._mask = study.inputs.get(options.mask_outline)
        self.points: dict[Sample, Sources] = {}
        self._blocks: dict[Sample, TimeBlocks | None] = {}
        self._freedom: dict[Sample, float] = {}  # of the variances that `tiles` last gave
        self.window: Window | None = None
        self._window_reach = -1.0
        has_edge = study.shape is not None and options.edge_correction
        self.edges = chart_edges(edges_of(study.shape), self._radius) if has_edge else None
        if mask := self._mask:
            check_crs(mask.name, mask.crs, study.frame.crs)
        for sample in samples:
            with samples.run(sample):
                for each in {sample, sample.other or sample} - self.points.keys():
                    self.points[each] = self._as_sources(each)
                if sample.days is not None and sample.other is None:
                    self._blocks[sample] = sample.time_blocks()
        unblocked = [sample.period.name for sample in samples.wanted if not self._blocks.get(sample, True)]
        if unblocked and len(samples) > 1:
            study.report.note(
                f"In {listed(unblocked)} the dates are too few to allow for bursts of reports, so tests of change take "
                "the points as independent."
            )

    def _as_sources(self, sample: Sample) -> Sources:
        if sample.weights is not None and not sample.weights.any():
            raise TooFewPoints("all its weights are zero")
        weights = as_array(1.0 if sample.weights is None else sample.weights)
        u, v = to_chart(sample.x, sample.y, self._radius)
        return Sources(u, v, weights, as_array(math.nan), KERNELS[self.kernel], self._radius)

    @cached_property
    def groups(self) -> Groups | None:
        """The groups that the points fall into, or None unless they lie far apart."""
        return groups_of(*to_chart(*self.study.places, self._radius), self._radius)

    def plan(self, choices: Plan, resolution: float | None, *, fit_region: bool = True) -> Plan:
        """Settle the grid, and refuse it now if it is too large."""
        if not choices:
            return choices
        kernel = KERNELS[self.kernel]
        self._set_window(kernel.reach * max(float(choice.bandwidths.max()) for choice in choices.values()))
        sources = {sample: self.sources(sample, choice) for sample, choice in choices.items()}
        narrow = min(float(np.quantile(choice.bandwidths, 0.1)) for choice in choices.values())
        if resolution is None:
            resolution = round_length(narrow * kernel.spread / 4)
            if fit_region and self.window:  # so that the outline is not a staircase
                resolution = min(resolution, round_length(math.sqrt(self.window.area) / 100))
            if any(choice.each is not None for choice in choices.values()):  # wide kernels would make too many cells
                finest = [surface.finest_resolution(each, self.window, _DEFAULT_CELLS)[0] for each in sources.values()]
                resolution = max(resolution, round_length(max(finest), up=True))
        if narrow < resolution:
            self.study.report.warn(
                f"The bandwidth ({format_length(narrow)}) is below the cell size ({format_length(resolution)}), so "
                "points between cell centres hardly count. Use finer cells, in a --region if need be, or a "
                "wider bandwidth."
            )
        for each in sources.values():
            surface.check_size(each, resolution, self.window)
        return {sample: replace(choice, resolution=resolution) for sample, choice in choices.items()}

    def cells(self, sample: Sample, choice: Choice) -> float:
        """Roughly how many cells the surface will have."""
        return surface.finest_resolution(self.sources(sample, choice), self.window)[1] / choice.resolution**2

    def check_disk_space(self, plans: Sequence[Plan], cure: str) -> None:
        """Refuse the plans, with the advice `cure`, if their surfaces would not fit on the disk."""
        surfaces = [(sample.other or sample, plan[sample]) for plan in plans for sample in self.samples.wanted]
        if any(sample.other for sample in self.samples.wanted):
            each = 4 * _CELL_BYTES  # two intensities, each with a variance
        else:
            each = 2 * _CELL_BYTES if self._blocks else _CELL_BYTES
        at_most = sum(surface.most_cells(self.sources(s, c), c.resolution, self.window) for s, c in surfaces)
        if each * at_most >= disk_space.LARGE:  # the closer estimate takes a moment
            disk_space.check_disk_space(self.study, each * sum(self.cells(*both) for both in surfaces), cure)

    def draw(self, sample: Sample, run: Draft, choice: Choice, level: int = 0, levels: int = 1) -> Surface:
        """Compute and record a surface, and return its summary. All `levels` of a run share one chance of error."""
        tested, rough = np.zeros(2), np.zeros(2)
        is_light = not ((blocks := self._blocks.get(sample)) and blocks.cut_bursts)
        peak, cells, place = 0.0, 0, (math.nan, math.nan)
        for shift, tiles in with_overviews(self.tiles(sample, choice, level)):
            record_tiles(run, tiles, level, shift)
            if shift:
                continue
            tested += 0 if tiles.variances is None else testable(tiles, has_light_tails=is_light)
            if is_light and tiles.variances is not None and self.kernel == "gaussian" and choice.each is None:
                rough += roughness(tiles, choice.bandwidth / choice.resolution)
            cells += int(np.count_nonzero(tiles.values.view(np.int32)))
            tile, row, column = np.unravel_index(tiles.values.argmax(), tiles.values.shape)
            if tiles.values[tile, row, column] > peak:
                peak = float(tiles.values[tile, row, column])
                place = (tiles.tile_x[tile] * TILE + column + 0.5, tiles.tile_y[tile] * TILE + row + 0.5)
        if not cells:
            self.study.report.warn(
                f"The surface for {sample.period} is empty: no cell's centre is near a point and inside the area."
            )
        run.summary.update(self.shared_summary(sample).as_stored())
        facts: dict[str, Any] = {"bandwidth": choice.bandwidth, "resolution": choice.resolution, "peak": peak}
        total, for_change = float(len(sample) if sample.weights is None else sample.weights.sum()), {}
        if sample in self._blocks:
            tested *= _PEAKS_SEEN * min(rough[0] / rough[1], 1) if rough[1] else 1
            for_change = {
                "freedom": self._freedom.get(sample, degrees_of_freedom(None, len(sample))),
                "z_threshold": self.threshold(choice, tested[0], tested[1] * len(sample) / total, ALPHA / levels),
            }
        run.add(tables.surfaces, level=level, kernel=self.kernel, bandwidth_method=choice.method, alpha=choice.alpha,
            log_likelihood=choice.log_likelihood, smoothing=self.smoothing(choice),
            total_weight=total, **facts, **for_change,
        )  # fmt: skip
        return Surface(**facts, cells=cells, alpha=choice.alpha, place=self.place_of(place, choice) if cells else None)

    def shared_summary(self, sample: Sample) -> SmoothedSummary:
        """What holds for all a run's surfaces: its blocks of time, and the bounds of each far group of points."""
        facts: dict[str, Any] = {}
        if sample in self._blocks:
            blocks = self._blocks[sample]
            facts["block_days"] = blocks.length if blocks else None
        if self.groups:
            x, y = self.study.places
            facts["groups"] = [(x[own].min(), y[own].min(), x[own].max(), y[own].max()) for own in self.groups.members]
        return SmoothedSummary(**facts)

    def place_of(self, cell: tuple[float, float], choice: Choice) -> Place:
        """The coordinates and name of this column and row of the grid."""
        return self.gazetteer.place(cell[0] * choice.resolution, cell[1] * choice.resolution, choice.bandwidth)

    def threshold(self, choice: Choice, cells: float, variance_ratios: float = 0.0, alpha: float = ALPHA) -> float:
        """The |z| that holds the family-wise error to `alpha`, over so many tested cells.

        An adaptive bandwidth also needs `variance_ratios`, their sum of variance over intensity.
        """
        spread = KERNELS[self.kernel].spread * float(choice.bandwidths.min())
        area = cells * (choice.resolution / spread) ** 2
        if choice.each is not None:  # variance over intensity is 1 / 4πh² for the bandwidth h of the place
            area = min(area, 4 * math.pi * variance_ratios * choice.resolution**2 / KM2)
        if self.kernel == "uniform":  # its field is not smooth
            return bonferroni(max(cells, _FEWEST_TESTED), alpha)
        return smooth_field(max(area, _FEWEST_TESTED), max(cells, _FEWEST_TESTED), alpha)

    def tiles(self, sample: Sample, choice: Choice, level: int) -> Iterator[Tiles]:
        """Yield the surface in batches, with variances if the period may be compared with another."""
        title = f"Density {sample.period}" + (f", level {level}" if level else "")
        with self.study.report.progress(title, 1) as advance:
            sources = self.corrected(sample, choice)
            factors = None
            if (blocks := self._blocks.get(sample)) and sample.days is not None:
                points = self.sources(sample, choice)
                factors, self._freedom[sample] = moderated_dispersion(points, as_array(sample.days), blocks)
            compared = sample in self._blocks
            yield from surface.intensity(
                sources, choice.resolution, self.window, with_variance=compared, dispersion=factors, advance=advance
            )

    def corrected(self, sample: Sample, choice: Choice) -> Sources:
        """The period's sources, with the edge correction in their weights if there is one."""
        sources = self.sources(sample, choice)
        return sources if self.edges is None else corrected(sources, self.edges)

    def sources(self, sample: Sample, choice: Choice) -> Sources:
        """The period's points with the chosen bandwidths."""
        return replace(self.points[sample], bandwidths=choice.bandwidths)

    def smoothing(self, choice: Choice) -> str:
        """A stored description, which must be equal for two surfaces to pair in the change views."""
        if choice.neighbours:
            return f"{self.kernel} knn {choice.neighbours}"
        return f"{self.kernel} {choice.bandwidth:.9g}" + ("" if choice.alpha is None else f" alpha {choice.alpha:.6g}")

    def _set_window(self, reach: float) -> None:
        """Cut the window from the region and the mask, as far as `reach` from the points."""
        study, mask = self.study, self._mask
        if reach <= self._window_reach:
            return
        shape, self._window_reach = study.shape, reach
        if mask:
            margin = _MASK_MARGIN * reach
            west, south = (min(getattr(s, axis).min() for s in self.points) - margin for axis in "xy")
            east, north = (max(getattr(s, axis).max() for s in self.points) + margin for axis in "xy")
            near = mask.projected(study.frame, near=(west, south, east, north))
            shape = near if shape is None else union_of([shapely.intersection(near, shape)])
            if shape.is_empty or not shape.intersects(shapely.box(west, south, east, north)):
                raise SpatialdbError(f"The mask {mask.name} does not cover any of the points' surroundings.")
        self.window = None if shape is None else Window(shape)
