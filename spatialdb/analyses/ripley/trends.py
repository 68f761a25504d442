"""From `--intensity` to the trend, and from a sample to the points that are weighed against it."""

import numpy as np
import shapely

from spatialdb._errors import PeriodError, SpatialdbError, counted, listed
from spatialdb.geo.lengths import format_length
from spatialdb.geo.quadrature import quadrature
from spatialdb.methods.ripley.intensity import Even, Mapped, Smoothed, Trend
from spatialdb.methods.ripley.points import Points
from spatialdb.pipeline.inputs import WholeLayer
from spatialdb.pipeline.study import Sample, Study

_DOMINANT = 0.1  # of a set's mass, in one point
_FEWEST_TO_TELL = 100


class Weighing:
    def __init__(self, study: Study, window: shapely.Geometry, intensity: str | float | None) -> None:
        self._study, self._raster = study, None
        self._dominated: list[str] = []
        self.trend: Trend
        if intensity is None:
            self.trend = Even(window)
        elif isinstance(intensity, str):
            from spatialdb.pipeline.raster_map import RasterMap  # rasterio is slow to import

            self._raster = RasterMap(study, study.inputs[WholeLayer(intensity)], quadrature(window, 10_000))
            self.trend = Mapped(window, self._raster)
            if self.trend.values.min() < 0 or not self.trend.mean > 0:
                problem = "negative in places" if self.trend.values.min() < 0 else "zero all over the region"
                raise SpatialdbError(f"--intensity {intensity} is {problem}. Give the intensity itself, not its log.")
        else:
            if intensity > (width := 2 * shapely.minimum_bounding_radius(window)):
                raise SpatialdbError(
                    f"--intensity {format_length(intensity)} is wider than the region, which is {format_length(width)} "
                    "across, so it leaves no trend. Take a narrower one, or leave it out."
                )
            self.trend = Smoothed(window, intensity)

    def points_of(self, sample: Sample) -> Points:
        sets = [self._weighed(Points(each.x, each.y)) for each in (sample, sample.other) if each is not None]
        masses = [each.mass for each in sets if each.mass is not None and len(each) >= _FEWEST_TO_TELL]
        if any(mass.max() > _DOMINANT * mass.sum() for mass in masses):
            self._dominated.append(sample.period.name)
        return Points.of(sets)

    def _weighed(self, points: Points) -> Points:
        if not (self._raster and isinstance(self.trend, Mapped)):
            return self.trend.weigh(points)
        values = self._raster(points.x, points.y)
        if impossible := int(np.count_nonzero(values <= 0)):
            raise PeriodError(
                f"--intensity {self._raster.name} is not above zero at {counted(impossible, 'point')}; take a smoother "
                "raster, or a --region where it is"
            )
        return Points(points.x, points.y, self.trend.mean / values)

    def warn(self) -> None:
        if self._dominated:
            periods = "" if self._dominated == ["all"] else f" in {listed(self._dominated)}"
            self._study.report.warn(
                f"One point{periods} lies where the intensity is so low that it has over {_DOMINANT:.0%} of all the "
                "weight, which distorts K. Take a smoother --intensity, or a --region without such outliers."
            )
