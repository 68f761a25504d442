"""Computes the runs of `access`."""

import numpy as np

from spatialdb.analyses.access.options import Access
from spatialdb.effort import tables
from spatialdb.effort.distances import distance_maps
from spatialdb.geo.quadrature import quadrature
from spatialdb.methods.access.nearness import ShiftTest, kolmogorov_smirnov, shares_within
from spatialdb.pipeline.interfaces import Computation, Settings
from spatialdb.pipeline.study import Samples

_FEWEST_POINTS = 5
_PLACES = 200_000


class AccessComputation(Computation[Access, Settings]):
    def compute(self, samples: Samples) -> None:
        study = self.study
        assert study.shape is not None
        grid = quadrature(study.shape, _PLACES)
        (distances,) = distance_maps(study, self.options, grid)
        with study.report.progress("Distances"):
            everywhere = distances(grid.x, grid.y)
        limits = np.r_[np.linspace(0, np.quantile(everywhere, 0.999), 200), everywhere.max()]
        shift_test = ShiftTest(grid.x, grid.y, everywhere, study.shape.area)
        samples.require_points(_FEWEST_POINTS)
        for sample in samples.wanted:
            with samples.run(sample) as run, study.report.progress(f"Distances {sample.period}"):
                own = distances(sample.x, sample.y)
                statistic, ks_p_value = kolmogorov_smirnov(own, everywhere)
                medians = {"median_points": float(np.median(own)), "median_region": float(np.median(everywhere))}
                mean_rank, p_value = shift_test(sample.x, sample.y, own)
                run.summary.update(ks_statistic=statistic, p_value=p_value, ks_p_value=ks_p_value, **medians)
                run.add(tables.accessibility, **run.summary)
                run.summary["mean_rank"] = mean_rank + 0.5
                at = np.unique(np.r_[limits, max(own.max(), limits[-1])])
                run.add(
                    tables.accessibility_curves,
                    distance=at,
                    share_points=shares_within(own, at),
                    share_region=shares_within(everywhere, at),
                )
