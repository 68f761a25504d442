"""The linear predictor η = x β + ω at a set of places. The unknowns are the mesh's nodes, then the coefficients."""

from dataclasses import dataclass

import numpy as np

from spatialdb.compute.jit import kernel
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.lgcp.mesh import Mesh


@dataclass(frozen=True)
class Predictor:
    """The matrix A in η = A · unknowns, by elements.

    An element is a triangle, whose places all depend on the same few unknowns. With no field there is only one.
    """

    unknowns: Ints  # (elements, terms)
    element: Ints  # of each place
    terms: Floats  # (places, terms): the corners' weights, then 1 and the covariates

    @staticmethod
    def at(mesh: Mesh | None, x: Floats, y: Floats, covariates: Floats) -> "Predictor":
        """For places (x, y), whose `covariates` are (n,) or (n, covariates)."""
        fixed = np.column_stack([np.ones(len(x)), covariates])
        if mesh is None:
            return Predictor(np.arange(fixed.shape[1])[None], np.zeros(len(x), np.int64), fixed)
        coefficients = np.tile(len(mesh.nodes) + np.arange(fixed.shape[1]), (len(mesh.triangles), 1))
        triangle, corners = mesh.locate(x, y)
        return Predictor(np.hstack([mesh.triangles, coefficients]), triangle, np.hstack([corners, fixed]))

    @property
    def _width(self) -> tuple[int, ...]:
        """A tuple's length is known to the compiler, which can then unroll the short loops over the terms."""
        return (0,) * self.terms.shape[1]

    def __call__(self, latent: Floats) -> Floats:
        return _apply(latent[self.unknowns], self.element, self.terms, self._width)

    def transposed(self, weights: Floats, size: int) -> Floats:
        """Aᵀ w, for weights at the places and `size` unknowns."""
        sums = _first_moments(len(self.unknowns), self.element, self.terms, weights, self._width)
        return np.bincount(self.unknowns.ravel(), sums.ravel(), size).astype(float)

    def products(self, weights: Floats) -> Floats:
        """Aᵀ W A by element: the upper triangle among its unknowns, row by row."""
        return _second_moments(len(self.unknowns), self.element, self.terms, weights, self._width)

    def pairs(self) -> tuple[Ints, Ints]:
        """The two unknowns of each of the `products`."""
        first, second = np.triu_indices(self.unknowns.shape[1])
        return self.unknowns[:, first], self.unknowns[:, second]

    def variances(self, covariances: Floats) -> Floats:
        """The variance of η at each place, from the covariances of the `pairs`."""
        return _quadratic(covariances, self.element, self.terms)


@kernel
def _apply(local: Floats, element: Ints, terms: Floats, width: tuple[int, ...]) -> Floats:
    out = np.empty(len(element))
    for p in range(len(element)):
        total, e = 0.0, np.uint64(element[p])
        for a in range(len(width)):
            total += terms[p, a] * local[e, a]
        out[p] = total
    return out


@kernel
def _first_moments(elements: int, element: Ints, terms: Floats, weights: Floats, width: tuple[int, ...]) -> Floats:
    sums = np.zeros((elements, len(width)))
    for p in range(len(element)):
        e, weight = np.uint64(element[p]), weights[p]
        for a in range(len(width)):
            sums[e, a] += weight * terms[p, a]
    return sums


@kernel
def _second_moments(elements: int, element: Ints, terms: Floats, weights: Floats, width: tuple[int, ...]) -> Floats:
    count = len(width)
    sums = np.zeros((elements, count * (count + 1) // 2))
    for p in range(len(element)):
        e, weight = np.uint64(element[p]), weights[p]
        for a in range(count):
            scaled = weight * terms[p, a]
            for b in range(count):
                if b >= a:
                    sums[e, a * count - a * (a + 1) // 2 + b] += scaled * terms[p, b]
    return sums


@kernel
def _quadratic(covariances: Floats, element: Ints, terms: Floats) -> Floats:
    out = np.empty(len(element))
    for p in range(len(element)):
        total, k = 0.0, 0
        for a in range(terms.shape[1]):
            for b in range(a, terms.shape[1]):
                total += (1 if a == b else 2) * terms[p, a] * terms[p, b] * covariances[element[p], k]
                k += 1
        out[p] = total
    return out
