"""Computes the runs of `access`."""

from typing import Any, TypeVar

import numpy as np

from spatialdb.analyses.access.options import Access, Effort
from spatialdb.effort import tables
from spatialdb.effort.distances import distance_map
from spatialdb.geo.quadrature import quadrature
from spatialdb.methods.access.nearness import ShiftTest, kolmogorov_smirnov, shares_within
from spatialdb.pipeline.interfaces import Computation
from spatialdb.pipeline.study import Study
from spatialdb.store import layers
from spatialdb.store.database import Session

_FEWEST_POINTS = 5
_PLACES = 200_000
WithAccess = TypeVar("WithAccess", bound=Effort)


class EffortComputation(Computation[WithAccess]):
    def read_layers(self, session: Session) -> dict[str, Any]:
        return {"access": [layers.content(session, name, "lines", "raster") for name in self.options.access_layers]}


class AccessComputation(EffortComputation[Access]):
    def compute(self, study: Study) -> None:

        assert study.shape is not None
        grid = quadrature(study.shape, _PLACES)
        distances = distance_map(study, study.layers["access"][0], self.options.access_unit, grid)
        with study.report.progress("Distances"):
            everywhere = distances(grid.x, grid.y)
        limits = np.r_[np.linspace(0, np.quantile(everywhere, 0.999), 200), everywhere.max()]
        shift_test = ShiftTest(grid.x, grid.y, everywhere, study.shape.area)
        study.require_points(_FEWEST_POINTS)
        for sample in study.wanted:
            with study.run(sample) as run, study.report.progress(f"Distances {sample.period}"):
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
