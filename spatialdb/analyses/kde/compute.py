"""Computes the runs of `kde`."""

from typing import Any, TypeVar

from spatialdb.analyses.kde.options import Kde, Smoothing
from spatialdb.pipeline.gazetteer import named_features
from spatialdb.pipeline.interfaces import Computation
from spatialdb.pipeline.study import Study
from spatialdb.store import layers
from spatialdb.store.database import Session
from spatialdb.surfaces.bandwidths import choose
from spatialdb.surfaces.estimator import DensityEstimator

Smoothed = TypeVar("Smoothed", bound=Smoothing)


class SmoothingComputation(Computation[Smoothed]):
    @property
    def shared_summary(self) -> dict[str, Any]:
        """Of the run to be like, if the periods are to pair."""
        return self.like.summary if self.like and not self.options.bandwidth_per_period else {}

    def read_layers(self, session: Session) -> dict[str, Any]:
        mask = None if self.options.mask is None else layers.region(session, self.options.mask)
        return {"mask": mask, "features": named_features(session, self.options.region)}


class KdeComputation(SmoothingComputation[Kde]):
    def compute(self, study: Study) -> None:
        options, like = self.options, self.shared_summary
        estimator = DensityEstimator(study, options, options.kernel)
        choices = choose(estimator, options.bandwidth, options.bandwidth_per_period, options.neighbours or 20, like)
        plan = estimator.plan(choices, like.get("resolution", options.resolution))
        estimator.check_room([plan], "A coarser --resolution or a smaller --region takes less.")
        for sample in study.wanted:
            with study.run(sample) as run:
                run.summary.update(estimator.draw(sample, run, plan[sample]))
