"""Computes the runs of `scale`."""

from typing import Any

import numpy as np

from spatialdb._errors import SpatialdbError
from spatialdb.analyses.scale import tables
from spatialdb.analyses.scale.options import Scale
from spatialdb.analyses.scale.summary import ScaleSummary
from spatialdb.geo.arrays import Box
from spatialdb.geo.lengths import format_length, round_length
from spatialdb.geo.region import edges_of
from spatialdb.methods.scale import ladder
from spatialdb.methods.scale.optimum import Design, Trial, first_minimum, indistinguishable, is_noise, measure
from spatialdb.pipeline.interfaces import Computation, Settings
from spatialdb.pipeline.study import Samples
from spatialdb.store.results.drafts import Draft

_CORE = (0.005, 0.995)  # the quantiles of x and y that hold nearly all the points
_EMPTY_BOX = 0.1  # the box is mostly empty if those take less of it than this


class ScaleSettings(Settings):
    sizes: list[float]


class ScaleComputation(Computation[Scale, ScaleSettings]):
    settings = ScaleSettings

    def compute(self, samples: Samples) -> ScaleSettings:
        options, study = self.options, self.study
        samples.leave_out_strays()
        bounds = self._bounding_box(samples) if study.shape is None else study.shape.bounds
        sizes = self._checked_sizes(bounds, max(map(len, samples)))
        edges = None if study.shape is None else edges_of(study.shape)
        fitting: dict[str, Any] = options.model_dump(include={"model", "lag_width", "nugget"})
        design = Design(bounds, edges, sizes, options.repeats, seed=options.seed, **fitting)
        samples.require_points(ladder.FEWEST_POINTS)
        for sample in samples.wanted:
            with samples.run(sample) as run, study.report.progress(f"Variograms {sample.period}", 1) as advance:
                _record(run, sizes, design.trials(sample.x, sample.y, sample.weights, advance))
                run.add(tables.scale_settings, **fitting)
        return ScaleSettings(sizes=sizes)

    def _checked_sizes(self, bounds: Box, points: int) -> list[float]:
        width, height = bounds[2] - bounds[0], bounds[3] - bounds[1]
        if min(width, height) <= 0:
            raise SpatialdbError(
                "The points lie on one line or at one place, so they outline no area. Give a --region."
            )
        sizes = (self.earlier or self.options).sizes or ladder.usual_sizes(width, height, points)
        if sizes[0] < (finest := ladder.finest_size(width, height)):
            raise SpatialdbError(
                f"Cells of {format_length(sizes[0])} make a grid of {width / sizes[0]:,.0f} x "
                f"{height / sizes[0]:,.0f}, above the limit of {ladder.MOST_CELLS:,}. Start --sizes at "
                f"{format_length(round_length(finest, up=True))}, or give a smaller --region."
            )
        return sizes

    def _bounding_box(self, samples: Samples) -> Box:
        west, south, east, north = ladder.bounding_box((sample.x, sample.y) for sample in samples)
        step = sum(map(len, samples)) // 1_000_000 + 1
        x = np.concatenate([sample.x[::step] for sample in samples])
        y = np.concatenate([sample.y[::step] for sample in samples])
        core = np.ptp(np.quantile(x, _CORE)) * np.ptp(np.quantile(y, _CORE))
        if core < _EMPTY_BOX * (east - west) * (north - south):
            self.study.report.warn(
                "A few far points make the bounding box mostly empty, which shapes the variograms. Give a --region."
            )
        return west, south, east, north


def _record(run: Draft, sizes: list[float], trials: list[list[Trial]]) -> None:
    """`trials` is by size, and then by the shift of the grid."""
    means = {
        name: measure(trials, name).mean(axis=1).filled(np.nan)
        for name in ("nsr", "nugget", "sill", "range", "r_squared", "hom")
    }
    ratios, index = measure(trials, "nsr"), np.arange(len(sizes))
    noise = is_noise(trials)
    best = None if noise else first_minimum(means["nsr"])
    most_alike = None if noise else first_minimum(means["hom"])
    run.add(
        tables.nsr,
        cell_size=sizes,
        nsr_min=ratios.min(axis=1).filled(np.nan),
        nsr_max=ratios.max(axis=1).filled(np.nan),
        is_optimal=index == best,
        is_hom_optimal=index == most_alike,
        **means | {"range": means["range"] * sizes},
    )
    for size, row in zip(sizes, trials, strict=True):
        found = [trial.variogram for trial in row]
        run.add(
            tables.variograms,
            cell_size=size,
            repeat=np.repeat(np.arange(len(row)), [len(each.lag) for each in found]),
            lag=np.concatenate([each.lag for each in found]) * size,
            semivariance=np.concatenate([each.semivariance for each in found]),
            n_pairs=np.concatenate([each.n_pairs for each in found]),
            fitted=np.concatenate([trial.fit.fitted if trial.fit else trial.variogram.lag * np.nan for trial in row]),
        )
    span = None if best is None else indistinguishable(ratios, best)
    fitted = np.flatnonzero(np.isfinite(means["nsr"]))
    summary = ScaleSummary(
        is_noise=noise,
        optimal_size=None if best is None else sizes[best],
        nsr=None if best is None else means["nsr"][best].item(),
        alike=(sizes[span[0]], sizes[span[1]]) if span else None,
        lowest_at=sizes[int(np.nanargmin(means["nsr"]))] if len(fitted) else None,
        fitted=(sizes[fitted[0]], sizes[fitted[-1]]) if len(fitted) else None,
        hom_optimal_size=None if most_alike is None else sizes[most_alike],
    )
    run.summary.update(summary.as_stored())
