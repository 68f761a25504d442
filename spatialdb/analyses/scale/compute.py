"""Computes the runs of `scale`."""

from typing import Any

import numpy as np

from spatialdb._errors import SpatialdbError
from spatialdb.analyses.scale import tables
from spatialdb.analyses.scale.options import Scale
from spatialdb.geo.arrays import Box
from spatialdb.geo.lengths import format_length, round_length
from spatialdb.geo.region import edges_of
from spatialdb.methods.scale.optimum import Design, Trial, first_minimum, indistinguishable, is_noise, measure
from spatialdb.pipeline.interfaces import Computation
from spatialdb.pipeline.study import Study
from spatialdb.store.database import Session
from spatialdb.store.results import runs
from spatialdb.store.results.drafts import Draft

_MOST_CELLS = 16_000_000
_FEWEST_POINTS = 10


class ScaleComputation(Computation[Scale]):
    def read_layers(self, session: Session) -> dict[str, Any]:
        found = runs.results(session, tables.nsr, self.like, "cell_size") if self.like else []
        return {"sizes": [row.cell_size for row in found]}

    def compute(self, study: Study) -> None:
        study.leave_out_strays()
        bounds = _bounding_box(study) if study.shape is None else study.shape.bounds
        sizes = self._checked_sizes(bounds, max(map(len, study.samples)), study.layers["sizes"])
        edges = None if study.shape is None else edges_of(study.shape)
        design = Design(
            bounds,
            edges,
            sizes,
            self.options.repeats,
            self.options.model,
            self.options.lag_width,
            self.options.nugget,
            self.options.seed,
        )
        study.require_points(_FEWEST_POINTS)
        for sample in study.wanted:
            with study.run(sample) as run, study.report.progress(f"Variograms {sample.period}", 1) as advance:
                _record(run, sizes, design.trials(sample.x, sample.y, sample.weights, advance))
                run.add(
                    tables.scale_settings,
                    model=self.options.model,
                    lag_width=self.options.lag_width,
                    nugget=self.options.nugget,
                )

    def _checked_sizes(self, bounds: Box, points: int, earlier: list[float]) -> list[float]:
        width, height = bounds[2] - bounds[0], bounds[3] - bounds[1]
        if min(width, height) <= 0:
            raise SpatialdbError(
                "The points lie on one line or at one place, so they outline no area. Give a --region."
            )
        finest = (width * height / _MOST_CELLS) ** 0.5
        # The paper's ladder, 10 to 80 in a square of 1,000, and a finer one for more points than it had.
        step = round_length(min(width, height) / 200 * min(1, (30_000 / points) ** (1 / 3)))
        sizes = (
            self.options.sizes
            or earlier
            or [float(f"{n * max(step, round_length(finest / 2, up=True)):.9g}") for n in range(2, 17)]
        )
        if sizes[0] < finest:
            raise SpatialdbError(
                f"Cells of {format_length(sizes[0])} make a grid of {width / sizes[0]:,.0f} x "
                f"{height / sizes[0]:,.0f}, above the limit of {_MOST_CELLS:,}. Start --sizes at "
                f"{format_length(round_length(finest, up=True))}, or give a smaller --region."
            )
        return sizes


def _bounding_box(study: Study) -> Box:
    """Of all periods, so that they share their grids."""
    axes = [[getattr(sample, axis) for sample in study.samples if len(sample)] for axis in "xy"]
    (west, east), (south, north) = ((min(own.min() for own in axis), max(own.max() for own in axis)) for axis in axes)
    step = sum(map(len, study.samples)) // 1_000_000 + 1
    cores = [np.ptp(np.quantile(np.concatenate([own[::step] for own in axis]), [0.005, 0.995])) for axis in axes]
    if np.prod(cores) < 0.1 * (east - west) * (north - south):
        study.report.warn(
            "A few far points make the bounding box mostly empty, which shapes the variograms. Give a --region."
        )
    return float(west), float(south), float(east), float(north)


def _record(run: Draft, sizes: list[float], trials: list[list[Trial]]) -> None:
    means = {
        name: measure(trials, name).mean(axis=1).filled(np.nan)
        for name in ("nsr", "nugget", "sill", "range", "r_squared", "hom")
    }
    ratios, index = measure(trials, "nsr"), np.arange(len(sizes))
    noise = is_noise(trials)
    best, most_alike = (None if noise else first_minimum(means[name]) for name in ("nsr", "hom"))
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
    run.summary.update(
        is_noise=noise,
        optimal_size=None if best is None else sizes[best],
        nsr=None if best is None else means["nsr"][best].item(),
        alike=span and [sizes[end] for end in span],
        lowest_at=sizes[int(np.nanargmin(means["nsr"]))] if len(fitted) else None,
        fitted=[sizes[fitted[0]], sizes[fitted[-1]]] if len(fitted) else None,
        hom_optimal_size=None if most_alike is None else sizes[most_alike],
    )
