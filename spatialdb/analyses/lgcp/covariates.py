"""Rasters as the covariates, the classes and the offset of a model."""

from collections.abc import Sequence

import numpy as np

from spatialdb._errors import SpatialdbError, counted
from spatialdb._report import Reporter
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.geo.quadrature import Quadrature
from spatialdb.pipeline.raster_map import RasterMap

_MOST_INFLATION = 1000  # of a coefficient's variance by the other covariates
_MOST_CLASSES = 40


class Classes:
    """A raster of codes, as a column for each class but the one that covers most of the region."""

    def __init__(self, raster: RasterMap, region: Quadrature, seen: Quadrature) -> None:
        """`seen` is the part of the region where points can be, and has all the classes that count."""
        self._raster, self._seen, self.layer = raster, seen, raster.name
        self._seen_codes = raster(seen.x, seen.y)
        codes = np.unique(self._seen_codes)
        if (codes != codes.round()).any() or len(codes) > _MOST_CLASSES:
            raise SpatialdbError(
                f"--category takes up to {_MOST_CLASSES} whole-number codes, and {raster.name} has "
                f"{counted(len(codes), 'value')} from {codes[0]:g} to {codes[-1]:g}. Merge classes, or if it is a "
                "measurement, use --covariate."
            )
        if len(codes) == 1:
            raise SpatialdbError(
                f"The category {raster.name} has one class in the region, {codes[0]:.0f}. Leave it out."
            )
        covering = raster(region.x, region.y)
        baseline = codes[np.argmax([np.count_nonzero(covering == code) for code in codes])]
        self.codes = np.r_[baseline, codes[codes != baseline]]
        self.names = [f"{raster.name}={code:.0f}" for code in self.codes]

    def of(self, x: Floats, y: Floats) -> Ints:
        """Indices of the `codes`. A sliver of a class that the quadrature missed takes its neighbour's."""
        found = self._raster(x, y)
        if (unknown := ~np.isin(found, self.codes)).any():
            from scipy.spatial import KDTree

            places = KDTree(np.column_stack([self._seen.x, self._seen.y]))
            found[unknown] = self._seen_codes[places.query(np.column_stack([x[unknown], y[unknown]]))[1]]
        return (found[:, None] == self.codes).argmax(axis=1)

    def without_points(self, x: Floats, y: Floats) -> list[str]:
        counts = np.bincount(self.of(x, y), minlength=len(self.codes))
        return [name for name, count in zip(self.names, counts, strict=True) if not count]


class Covariates:
    """The columns of a design matrix, checked over the region. Those of measurements may be standardised."""

    def __init__(
        self,
        maps: Sequence[RasterMap],
        classes: Sequence[Classes],
        grid: Quadrature,
        report: Reporter,
        *,
        standardize: bool,
    ) -> None:
        self._maps, self.classes = maps, classes
        self.names = [each.name for each in maps] + [name for each in classes for name in each.names[1:]]
        self.means, self.sds = np.zeros(len(self.names)), np.ones(len(self.names))
        values = self(grid.x, grid.y)
        means, sds = values.mean(axis=0), values.std(axis=0)
        for column, raster in enumerate(maps):
            if sds[column] <= 1e-9 * abs(means[column]):
                raise SpatialdbError(
                    f"The covariate {raster.name} is constant over the region, so it is the intercept again. "
                    "Leave it out."
                )
            codes = np.unique(values[:, column])
            if 2 < len(codes) <= _MOST_CLASSES and (codes == codes.round()).all():
                report.warn(
                    f"The covariate {raster.name} has only {len(codes)} whole-number values, from {codes[0]:.0f} to "
                    f"{codes[-1]:.0f}, and is taken as a number. If they are class codes, its effect means nothing: "
                    f"use --category {raster.name}."
                )
        self._check_apart((values - means)[:, sds > 0] / sds[sds > 0], np.array(self.names)[sds > 0])
        if standardize:
            self.means[: len(maps)], self.sds[: len(maps)] = means[: len(maps)], sds[: len(maps)]

    @staticmethod
    def _check_apart(scaled: Floats, names: np.ndarray) -> None:
        correlations = scaled.T @ scaled / len(scaled)
        for column in range(1, len(names)):
            slopes = np.linalg.lstsq(correlations[:column, :column], correlations[:column, column])[0]
            if 1 - correlations[:column, column] @ slopes < 1 / _MOST_INFLATION:
                others = " and ".join(name for name, slope in zip(names, slopes, strict=False) if abs(slope) > 0.01)
                raise SpatialdbError(
                    f"The covariate {names[column]} is collinear with {others}, so their effects cannot "
                    "be told apart. Leave one out."
                )

    def __call__(self, x: Floats, y: Floats) -> Floats:
        columns = [each(x, y) for each in self._maps]
        columns += [row for each in self.classes for row in np.arange(1, len(each.codes))[:, None] == each.of(x, y)]
        return (np.array(columns, float).reshape(-1, len(x)).T - self.means) / self.sds


def checked_offset(raster: RasterMap, grid: Quadrature) -> Floats:
    """At the grid's places."""
    values = raster(grid.x, grid.y)
    if values.min() < 0 or not values.any():
        problem = "negative in places" if values.min() < 0 else "zero all over the region"
        raise SpatialdbError(
            f"The offset {raster.name} is {problem}. Give the effort or population itself, not its log."
        )
    return values
