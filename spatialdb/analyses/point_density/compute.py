"""Computes the runs of `point-density`."""

import numpy as np

from spatialdb.analyses.point_density import tables
from spatialdb.analyses.point_density.options import PointDensity
from spatialdb.analyses.point_density.summary import PointDensitySummary
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.methods.point_density.neighbourhoods import neighbourhoods
from spatialdb.pipeline.gazetteer import Gazetteer
from spatialdb.pipeline.interfaces import Computation, Settings
from spatialdb.pipeline.study import Sample, Samples
from spatialdb.store.results.drafts import Draft

_STORED_AT_ONCE = 1 << 17


class PointDensityComputation(Computation[PointDensity, Settings]):
    def compute(self, samples: Samples) -> None:
        for sample in samples.wanted:
            with samples.run(sample) as run:
                self._analyse(sample, run)

    def _analyse(self, sample: Sample, run: Draft) -> None:
        frame, grid = self.study.frame, self.options.cell
        with self.study.report.progress(f"Point density {sample.period}", 1) as advance:
            found = neighbourhoods(
                sample.x,
                sample.y,
                self.options.radius,
                grid,
                spherical=frame.spherical,
                weights=sample.weights,
                days=sample.days,
                advance=advance,
            )
        assert sample.ids is not None
        # A site is a cell with points, or with --grid 0 a location. All its points have the same neighbourhood.
        points_at, fullest, peak = np.zeros(len(found.count), np.int64), found.count.argmax(), 0
        parts = slices(len(sample), _STORED_AT_ONCE)
        for part, site in zip(parts, in_parallel(found.sites_of, parts), strict=True):
            x, y = sample.x[part], sample.y[part]
            if not points_at[fullest]:  # its first point is still to be found
                peak = part.start + int((site == fullest).argmax())
            np.add.at(points_at, site, 1)
            lon, lat = frame.lonlat(x, y)
            mean_date = np.round(found.mean[site] * 86_400).astype("datetime64[s]").astype("datetime64[us]")
            run.add(
                tables.point_density,
                point_id=sample.ids[part].astype(np.int64, copy=False),
                x=x / frame.unit,
                y=y / frame.unit,
                lon=lon,
                lat=lat,
                count=found.count[site],
                mean_date=mean_date,
                date_sd_days=found.sd[site],
                date_skew=found.skew[site],
            )
        order, middle_points = np.argsort(found.count), [(len(sample) - 1) // 2, len(sample) // 2]
        middle_sites = order[np.searchsorted(np.cumsum(points_at[order]), middle_points, "right")]
        summary = PointDensitySummary(
            radius=self.options.radius,
            grid=grid,
            median_count=found.count[middle_sites].mean(),
            highest_count=found.count[fullest],
            place=Gazetteer(frame).place(
                sample.x[peak : peak + 1][0], sample.y[peak : peak + 1][0], self.options.radius
            ),
        )
        run.summary.update(summary.as_stored())
