"""Summaries of a fitted model, with the hyperparameters integrated out."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.special import gammaln, logsumexp, ndtr

from spatialdb._report import Advance, ignore_progress
from spatialdb.compute.threads import in_parallel
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.lgcp.hyper import Node, explore, not_converged
from spatialdb.methods.lgcp.model import Laplace, Model
from spatialdb.methods.lgcp.predictor import Predictor

QUANTILES = (0.025, 0.5, 0.975)
_DELEGATES, _DRAWS_EACH = 12, 40
_PRIMES = (2, 3, 5, 7, 11, 13)  # multiples of their roots spread evenly over a cube


@dataclass(frozen=True)
class Summary:
    mean: float
    sd: float
    q025: float
    q50: float
    q975: float


@dataclass(frozen=True)
class Criteria:
    dic: float
    waic: float
    lpml: float


@dataclass(frozen=True)
class _Delegate:
    """A node at which the costly parts are computed, for itself and the nodes near it."""

    node: Node
    share: float
    shift: Floats  # from the mode to the mean
    covariances: Floats


class Posterior:
    """Fits the model, from the values of its hyperparameters in `start`."""

    def __init__(self, model: Model, start: dict[str, float], advance: Advance = ignore_progress) -> None:
        self.model, theta = model, np.log([start[name] for name in model.names])
        self.explored = explore(model, theta, lambda share: advance(0.9 * share))
        nodes, self._weights = self.explored.nodes, self.explored.weights
        # The delegates are spread evenly through the posterior's mass.
        by_weight = np.argsort(-self._weights, kind="stable")
        picks = np.searchsorted(np.cumsum(self._weights[by_weight]), (np.arange(_DELEGATES) + 0.5) / _DELEGATES)
        chosen, counts = np.unique(by_weight[picks], return_counts=True)
        units = [(nodes[k], count / _DELEGATES) for k, count in zip(chosen, counts, strict=True)]
        self._delegates = list(in_parallel(lambda unit: self._delegate(*unit), units))
        nearest = [min(self._delegates, key=lambda d: np.square(node.steps - d.node.steps).sum()) for node in nodes]
        self._means = np.array([node.mode + each.shift for node, each in zip(nodes, nearest, strict=True)])
        advance(0.1)

    def _refit(self, node: Node) -> Laplace:
        """Fit at a node again, since factors are too large to keep for every node."""
        if (fit := self.model.laplace(node.theta, node.mode)) is None:
            raise not_converged("it could not be repeated at its own mode")
        return fit

    def _delegate(self, node: Node, share: float) -> _Delegate:
        fit = self._refit(node)
        covariances = self.model.structure.covariances(fit.factor)
        return _Delegate(node, share, self.model.skew_shift(fit, covariances), covariances)

    def coefficients(self) -> list[Summary]:
        """The intercept, then the covariates: each a mixture of Gaussians over the nodes."""
        weights, summaries = self._weights, []
        sds = np.sqrt([node.coefficient_variances for node in self.explored.nodes])
        for means, spreads in zip(self._means[:, self.model.structure.nodes :].T, sds.T, strict=True):
            mean = weights @ means
            sd = math.sqrt(weights @ (spreads**2 + (means - mean) ** 2))
            grid = mean + sd * np.linspace(-8, 8, 801)
            shares = (ndtr((grid[:, None] - means) / spreads) * weights).sum(axis=1)
            summaries.append(Summary(float(mean), sd, *np.interp(QUANTILES, shares, grid).tolist()))
        return summaries

    def hyperparameters(self) -> dict[str, Summary]:
        """The lattice is too coarse for quantiles, so its log density is interpolated round each node."""
        explored, dimensions = self.explored, len(self.model.names)
        if not dimensions:
            return {}
        steps = np.array([node.steps for node in explored.nodes])
        heights = np.array([node.log_density for node in explored.nodes])
        heights = np.maximum(heights - heights.max(), -30)  # a cliff would make the interpolant ring
        near = steps[heights > -10]
        count = 20_000 // len(near)
        jitter = (np.arange(len(near) * count)[:, None] * np.sqrt(_PRIMES[:dimensions])) % 1 - 0.5
        places = np.repeat(near, count, axis=0) + jitter
        degree = min(2, int(np.ptp(steps, axis=0).min()))
        weights = np.exp(np.minimum(RBFInterpolator(steps, heights, kernel="cubic", degree=degree)(places), 1))
        weights /= weights.sum()
        summaries = {}
        for name, values in zip(self.model.names, np.exp(explored.centre + places @ explored.axes.T).T, strict=True):
            mean = weights @ values
            quantiles = np.quantile(values, QUANTILES, weights=weights, method="inverted_cdf")
            summaries[name] = Summary(float(mean), math.sqrt(weights @ (values - mean) ** 2), *quantiles.tolist())
        return summaries

    def intensity(self, places: Predictor) -> tuple[Floats, Floats]:
        """The median and standard deviation of the true intensity, per km², which is taken as log-normal."""
        mean, variance = places((self._weights[:, None] * self._means).sum(axis=0)), np.zeros(len(places.element))
        for each in self._delegates:
            between = (places(each.node.mode + each.shift) - mean) ** 2
            variance += each.share * (places.variances(each.covariances) + between)
        return np.exp(mean), np.exp(mean + variance / 2) * np.sqrt(np.expm1(variance))

    def criteria(self, cell_of_place: Ints, counts: Ints, seed: int) -> Criteria:
        """Score the Poisson `counts` of fixed cells, from antithetic draws of the posterior.

        `cell_of_place` has the cell of each quadrature place.
        """
        structure = self.model.structure

        def log_means(number: int) -> Floats:
            each, random = self._delegates[number], np.random.default_rng([seed, number])
            factor, offsets = self._refit(each.node).factor, self.model.offsets(each.node.theta)
            pairs = round(each.share * _DELEGATES) * _DRAWS_EACH // 2
            noise = [factor.correlate(random.normal(size=structure.size)) for _ in range(pairs)]
            draws = (each.node.mode + each.shift + sign * one for one in noise for sign in (1, -1))
            expected = (np.exp(structure.quadrature(draw) + offsets) for draw in draws)
            sums = [np.bincount(cell_of_place, at_places, len(counts)) for at_places in expected]
            return np.log(np.maximum(sums, 1e-300))

        def log_poisson(log_mean: Floats) -> Floats:
            return counts * log_mean - np.exp(log_mean) - gammaln(counts + 1)

        drawn = np.vstack(list(in_parallel(log_means, range(len(self._delegates)))))
        logs, log_draws = log_poisson(drawn), math.log(len(drawn))
        return Criteria(
            dic=float(-4 * logs.mean(axis=0).sum() + 2 * log_poisson(drawn.mean(axis=0)).sum()),
            waic=float(-2 * (logsumexp(logs, axis=0) - log_draws - logs.var(axis=0, ddof=1)).sum()),
            lpml=float((log_draws - logsumexp(-logs, axis=0)).sum()),
        )
