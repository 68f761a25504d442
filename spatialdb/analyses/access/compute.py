"""Computes the runs of `access`."""

import numpy as np

from spatialdb.analyses.access.options import Access
from spatialdb.analyses.access.summary import AccessSummary
from spatialdb.effort import tables
from spatialdb.effort.distances import distance_maps
from spatialdb.geo.quadrature import quadrature
from spatialdb.methods.access.nearness import ShiftTest, kolmogorov_smirnov, shares_within
from spatialdb.pipeline.interfaces import Computation, Settings
from spatialdb.pipeline.study import Samples

_FEWEST_POINTS = 5
_PLACES = 200_000  # that stand for the region
_CURVE_STEPS = 200


class AccessComputation(Computation[Access, Settings]):
    def compute(self, samples: Samples) -> None:
        """Sets the points' distances to roads against those of evenly spread places in the region."""
        study = self.study
        assert study.shape is not None
        grid = quadrature(study.shape, _PLACES)
        (distances,) = distance_maps(study, self.options, grid)
        with study.report.progress("Distances"):
            everywhere = distances(grid.x, grid.y)
        limits = np.r_[np.linspace(0, np.quantile(everywhere, 0.999), _CURVE_STEPS), everywhere.max()]
        shift_test = ShiftTest(grid.x, grid.y, everywhere, study.shape.area)
        samples.require_points(_FEWEST_POINTS)
        for sample in samples.wanted:
            with samples.run(sample) as run, study.report.progress(f"Distances {sample.period}"):
                own = distances(sample.x, sample.y)
                statistic, ks_p_value = kolmogorov_smirnov(own, everywhere)
                rank_above_middle, p_value = shift_test(sample.x, sample.y, own)
                summary = AccessSummary(
                    ks_statistic=statistic,
                    p_value=p_value,
                    ks_p_value=ks_p_value,
                    median_points=float(np.median(own)),
                    median_region=float(np.median(everywhere)),
                    mean_rank=rank_above_middle + 0.5,
                )
                run.summary.update(summary.as_stored())
                run.add(tables.accessibility, **summary.model_dump(exclude_unset=True, exclude={"mean_rank"}))
                at = np.unique(np.r_[limits, max(own.max(), limits[-1])])
                shares = {"share_points": shares_within(own, at), "share_region": shares_within(everywhere, at)}
                run.add(tables.accessibility_curves, distance=at, **shares)
