"""Computes the runs of `kde`."""

from spatialdb.analyses.kde.options import Kde
from spatialdb.pipeline.interfaces import Computation
from spatialdb.pipeline.study import Samples
from spatialdb.surfaces.bandwidths import choose_bandwidths, keep_bandwidth
from spatialdb.surfaces.estimator import DensityEstimator, SurfaceSettings

_USUAL_NEIGHBOURS = 20


class KdeComputation(Computation[Kde, SurfaceSettings]):
    settings = SurfaceSettings

    def compute(self, samples: Samples) -> SurfaceSettings | None:
        options, earlier, method = self.options, self.earlier, self.options.bandwidth
        estimator = DensityEstimator(self.study, samples, options, options.kernel)
        if earlier and method != "knn":  # which has no bandwidth to share
            choices = keep_bandwidth(estimator, method, earlier.bandwidth, earlier.alpha)
        else:
            neighbours = options.neighbours or _USUAL_NEIGHBOURS
            choices = choose_bandwidths(estimator, method, options.bandwidth_per_period, neighbours)
        plan = estimator.plan(choices, earlier.resolution if earlier else options.resolution)
        estimator.check_disk_space([plan], "A coarser --resolution or a smaller --region takes less.")
        for sample in samples.wanted:
            with samples.run(sample) as run:
                run.summary.update(estimator.draw(sample, run, plan[sample]).as_stored())
        return None if options.bandwidth_per_period else SurfaceSettings.of(plan)
