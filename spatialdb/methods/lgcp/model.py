"""The model, and its Laplace approximation at one value of the hyperparameters.

log λ(s) = log e(s) + x(s) β + ω(s) - Σ ζ d(s)² / 2, with λ per km², d in km and a known offset e. The hyperparameters θ
are the logs of the field's range and σ, if there is a field, and then of each ζ, if effort varies.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spatialdb.geo.arrays import Floats
from spatialdb.methods.lgcp.cholesky import Factor, Sparsity
from spatialdb.methods.lgcp.mesh import Mesh, coefficients
from spatialdb.methods.lgcp.predictor import Predictor

COEFFICIENT_PRECISION = 0.01
_NEWTON_STEPS = 60
_LARGEST_THETA = 40  # beyond it the precision overflows


@dataclass(frozen=True)
class Priors:
    range: tuple[float, float]  # P(range < first) = second
    sigma: tuple[float, float] = (1.0, 0.05)  # P(σ > first) = second
    log_zeta: tuple[float, float] = (1.0, 0.05)  # mean and precision

    def log_density(self, values: dict[str, float]) -> float:
        """The prior of θ. The field's part is the penalised-complexity prior of Fuglstad et al. (2019)."""
        total = 0.0
        if "range" in values:
            of_range = -math.log(self.range[1]) * self.range[0] / values["range"]
            of_sigma = -math.log(self.sigma[1]) / self.sigma[0] * values["sigma"]
            total = math.log(of_range) - of_range + math.log(of_sigma) - of_sigma
        mean, precision = self.log_zeta
        for name in (name for name in values if name.startswith("zeta")):
            total += (math.log(precision / (2 * math.pi)) - precision * (math.log(values[name]) - mean) ** 2) / 2
        return total


class Structure:
    """What all fits on one mesh and quadrature share, whatever their points: above all the symbolic factorisations."""

    def __init__(self, mesh: Mesh | None, quadrature: Predictor, exposures: Floats | float) -> None:
        """`exposures` are each place's area times its offset."""
        self.mesh, self.quadrature, self.log_exposures = mesh, quadrature, np.log(exposures)
        self.nodes = 0 if mesh is None else len(mesh.nodes)
        self.size = int(quadrature.unknowns.max()) + 1
        fixed = self.size - self.nodes
        empty = sparse.csr_array((0, 0))
        field_terms = [empty] * 3 if mesh is None else mesh.terms
        self.terms = [sparse.block_diag([term, sparse.csr_array((fixed, fixed))], "csr") for term in field_terms]
        self.terms.append(sparse.block_diag([sparse.csr_array((self.nodes,) * 2), sparse.eye_array(fixed)], "csr"))
        graph = empty if mesh is None else mesh.assemble(mesh.triangles, np.ones((len(mesh.triangles), 3, 3)))
        self.sparsity = Sparsity(graph @ graph, np.empty((0, 2)) if mesh is None else mesh.nodes, fixed)
        self.slots = self.sparsity.slots(*quadrature.pairs())
        packed = np.array([self.sparsity.pack(term) for term in self.terms])
        self._prior_slots = np.flatnonzero(packed.any(axis=0))
        self._prior_values = packed[:, self._prior_slots]
        if mesh is not None:
            self._root_sparsity = Sparsity(graph, mesh.nodes)
            self._root_terms = [self._root_sparsity.pack(term) for term in mesh.terms[:2]]

    def prior_factors(self, values: dict[str, float]) -> Floats:
        """What each of the four `terms` is multiplied by in the prior's precision."""
        field = np.zeros(3) if self.mesh is None else coefficients(values["range"], values["sigma"])
        return np.r_[field, COEFFICIENT_PRECISION]

    def prior(self, values: dict[str, float]) -> tuple[Floats, float]:
        """The `prior_factors`, and the log determinant of the prior's precision."""
        factors = self.prior_factors(values)
        log_determinant = (self.size - self.nodes) * math.log(COEFFICIENT_PRECISION)
        if self.mesh is None:
            return factors, log_determinant
        # Q = τ² K C⁻¹ K, and K = κ² C + G is far cheaper to factor.
        root = self._root_sparsity.factor(8 / values["range"] ** 2 * self._root_terms[0] + self._root_terms[1])
        own = self.nodes * math.log(factors[2]) - np.log(self.mesh.elements[0]).sum()
        return factors, log_determinant + own + (2 * root.log_determinant if root else -math.inf)

    def factor(self, factors: Floats, expected: Floats) -> Factor | None:
        """The Cholesky factor of the prior's precision plus Aᵀ diag(expected) A, or None if it has none."""
        values = np.bincount(self.slots.ravel(), self.quadrature.products(expected).ravel(), self.sparsity.size)
        values[self._prior_slots] += (factors[:, None] * self._prior_values).sum(axis=0)
        return self.sparsity.factor(values)  # type: ignore[arg-type]

    def covariances(self, factor: Factor) -> Floats:
        """The posterior covariances of the predictor's `pairs` of unknowns."""
        return factor.inverse()[self.slots]


@dataclass(frozen=True)
class Laplace:
    """The Gaussian approximation to the field and coefficients, given θ."""

    theta: Floats
    log_density: float  # of θ and the points together
    mode: Floats
    factor: Factor
    expected: Floats  # points at each quadrature place


class Model:
    """`distances` to roads, in km, are (zetas, points) and (zetas, quadrature places). None is the naive model."""

    def __init__(
        self,
        structure: Structure,
        points: Predictor,
        priors: Priors,
        distances: tuple[Floats, Floats] | None,
        zetas: Sequence[str] = ("zeta",),
    ) -> None:
        self.structure, self.priors, self.count = structure, priors, len(points.element)
        self.names = ["range", "sigma"] * (structure.mesh is not None) + list(zetas) * (distances is not None)
        self._observed = points.transposed(np.ones(self.count), structure.size)  # all that the likelihood needs of them
        own, everywhere = (np.atleast_2d(each) for each in distances or (np.empty((0, 1)),) * 2)
        self._observed_penalties, self._penalties = np.square(own).sum(axis=1) / 2, np.square(everywhere) / 2

    def _zetas(self, theta: Floats) -> Floats:
        return np.exp(theta[len(theta) - len(self._penalties) :])

    def values(self, theta: Floats) -> dict[str, float]:
        return dict(zip(self.names, np.exp(theta).tolist(), strict=True))

    def offsets(self, theta: Floats) -> Floats | float:
        """Log of each quadrature place's area times its effort."""
        penalties = (zeta * each for zeta, each in zip(self._zetas(theta), self._penalties, strict=True))
        return self.structure.log_exposures - sum(penalties)

    def laplace(self, theta: Floats, start: Floats | None = None, tolerance: float = 1e-6) -> Laplace | None:
        """Approximate at θ, by damped Newton steps from `start` until one would gain under `tolerance`.

        Returns None if they do not converge.
        """
        if np.abs(theta).max(initial=0) > _LARGEST_THETA:
            return None
        structure, values, offsets = self.structure, self.values(theta), self.offsets(theta)
        factors, prior_log_determinant = structure.prior(values)

        def evaluate(latent: Floats) -> tuple[float, Floats, Floats]:
            """The log posterior but for a constant, the expected points, and the prior's precision times `latent`."""
            with np.errstate(over="ignore"):
                expected = np.exp(structure.quadrature(latent) + offsets)
                total = expected.sum()
            pull = np.sum([each * (term @ latent) for each, term in zip(factors, structure.terms, strict=True)], axis=0)
            return float(((self._observed - pull / 2) * latent).sum() - total), expected, pull

        latent = self._flat_start(offsets) if start is None else start
        height, expected, pull = evaluate(latent)
        for _ in range(_NEWTON_STEPS):
            if not math.isfinite(height) or (factor := structure.factor(factors, expected)) is None:
                return None
            gradient = self._observed - structure.quadrature.transposed(expected, structure.size) - pull
            step = factor.solve(gradient)
            decrement = float((gradient * step).sum())
            if decrement < tolerance:
                height += decrement / 2 - float(self._zetas(theta) @ self._observed_penalties)
                height += self.priors.log_density(values) + (prior_log_determinant - factor.log_determinant) / 2
                return Laplace(theta, height, latent + step, factor, expected) if math.isfinite(height) else None
            length = 1.0
            while not (trial := evaluate(latent + length * step))[0] >= height - 1e-10 * abs(height) and length > 1e-8:
                length /= 2
            latent, (height, expected, pull) = latent + length * step, trial
        return None

    def _flat_start(self, offsets: Floats | float) -> Floats:
        latent, structure = np.zeros(self.structure.size), self.structure
        area = np.exp(np.broadcast_to(offsets, structure.quadrature.element.shape)).sum()
        latent[structure.nodes] = math.log(self.count / max(area, 1e-300))
        return latent

    def skew_shift(self, fit: Laplace, covariances: Floats) -> Floats:
        """Mean less mode, to first order: -H⁻¹ Aᵀ (μ ∘ Var η) / 2. Without it the intercept is too high."""
        quadrature = self.structure.quadrature
        skew = quadrature.transposed(fit.expected * quadrature.variances(covariances), self.structure.size)
        return -fit.factor.solve(skew) / 2
