"""Applies a bandwidth method to each period, and makes the periods agree."""

import math
from dataclasses import replace

import numpy as np

from spatialdb.geo.arrays import Flags, Floats
from spatialdb.methods.bandwidth import search
from spatialdb.methods.bandwidth.likelihood import Likelihood
from spatialdb.methods.bandwidth.rules import rule_of_thumb, thumb_factor
from spatialdb.methods.density.kernels import KERNELS
from spatialdb.methods.locations import Locations, locations_of
from spatialdb.methods.time.coverage import THIN_FOR_BANDWIDTH, is_thin
from spatialdb.pipeline.study import Sample
from spatialdb.surfaces.estimator import Choice, DensityEstimator, Plan


def choose_bandwidths(estimator: DensityEstimator, method: str | float, per_period: bool, neighbours: int = 0) -> Plan:
    """Choose for every period. Unless `per_period` they share one, or change would be confounded with smoothing."""
    samples = estimator.samples
    if not isinstance(method, str):
        return {sample: Choice("fixed", method) for sample in samples}
    plan = {}
    for sample in samples:
        with samples.run(sample):
            plan[sample] = _own_choice(estimator, sample, method, neighbours, alone=per_period or len(samples) == 1)
    if per_period or method == "knn" or not plan:
        return plan
    bandwidths, sizes = [choice.bandwidth for choice in plan.values()], [len(sample) for sample in plan]
    if method != "auto":
        bandwidth = _geometric_mean(bandwidths)
    elif estimator.groups:
        bandwidth = _geometric_mean(bandwidths, sizes)
    else:
        bandwidth = mean_without_thin(bandwidths, sizes)
    alpha = tidy(float(np.mean([choice.alpha or 0 for choice in plan.values()]))) if method == "adaptive" else None
    return _shared(estimator, plan, bandwidth, alpha)


def mean_without_thin(bandwidths: list[float], sizes: list[int]) -> float:
    """The geometric mean of the bandwidths of periods with so many points, without those that have very few."""
    return _geometric_mean(bandwidths, ~is_thin(sizes, THIN_FOR_BANDWIDTH))


def _geometric_mean(values: list[float], weights: list[int] | Flags | None = None) -> float:
    return tidy(math.exp(np.average(np.log(values), weights=weights)))


def keep_bandwidth(estimator: DensityEstimator, method: str | float, bandwidth: float, alpha: float | None) -> Plan:
    """Gives the wanted periods the bandwidth that `method` chose for their series before."""
    choice = Choice(method if isinstance(method, str) else "fixed", bandwidth)
    return _shared(estimator, dict.fromkeys(estimator.samples.wanted, choice), bandwidth, alpha)


def _shared(estimator: DensityEstimator, plan: Plan, bandwidth: float, alpha: float | None) -> Plan:
    """Give every period this bandwidth, and work out the likelihood and adaptive widths that go with it."""
    study, samples = estimator.study, estimator.samples
    for sample, own in plan.items():
        if own.method in ("cv", "adaptive") and own.log_likelihood is None and own.each is None:
            with samples.run(sample), study.report.progress(f"Bandwidth {sample.period}"):
                gaussian = bandwidth * KERNELS[estimator.kernel].spread
                plan[sample] = _by_likelihood(estimator, sample, _likelihood(estimator, sample), gaussian, alpha)
        plan[sample] = replace(plan[sample], bandwidth=bandwidth, alpha=alpha)
    return plan


def _own_choice(estimator: DensityEstimator, sample: Sample, method: str, neighbours: int, *, alone: bool) -> Choice:
    """What the period would take. Unless it is `alone`, that is only a vote, and the details are left out."""
    points = estimator.points[sample]
    if method == "rot":
        return Choice(method, rule_of_thumb(points.u, points.v, points.radius))
    start = rule_of_thumb(points.u, points.v, points.radius, sample.strays)
    if method == "auto":
        groups = estimator.groups
        return Choice(method, max(groups.spread * thumb_factor(len(sample)), groups.narrowest) if groups else start)
    with estimator.study.report.progress(f"Bandwidth {sample.period}", 1) as advance:
        if method == "knn":
            places = _locations(estimator, sample)
            each = search.nearest_neighbour(places, neighbours)[places.of_point]
            return Choice(method, math.exp(np.log(each).mean()), _for_all(sample, each), neighbours=neighbours)
        likelihood = _likelihood(estimator, sample)
        if method == "cv":
            bandwidth, alpha = search.cross_validated(likelihood, start, advance), None
        else:
            bandwidth, alpha = search.adaptive(likelihood, start, advance)
        if alone:  # rounded as it will be stored, so that a rerun gives the same surface
            spread = KERNELS[estimator.kernel].spread
            bandwidth, alpha = tidy(bandwidth / spread) * spread, alpha and tidy(alpha)
            return _by_likelihood(estimator, sample, likelihood, bandwidth, alpha)
        return Choice(method, bandwidth / KERNELS[estimator.kernel].spread, alpha=alpha)


def _locations(estimator: DensityEstimator, sample: Sample) -> Locations:
    points = estimator.points[sample]
    return locations_of(sample.without_strays(points.u), sample.without_strays(points.v), points.radius)


def _likelihood(estimator: DensityEstimator, sample: Sample) -> Likelihood:
    weights = sample.without_strays(estimator.points[sample].weights)
    return Likelihood(_locations(estimator, sample), weights, estimator.edges)


def _for_all(sample: Sample, each: Floats) -> Floats:
    """Extend the bandwidths of the points that are no strays to all (n,). Strays take the widest."""
    return np.insert(each, sample.strays - np.arange(len(sample.strays)), each.max())


def _by_likelihood(
    estimator: DensityEstimator, sample: Sample, likelihood: Likelihood, bandwidth: float, alpha: float | None
) -> Choice:
    """The choice for a Gaussian `bandwidth`, adaptive if there is an `alpha`, scaled to the kernel in use.

    A compact kernel would give any lone point a likelihood of zero, so it takes the Gaussian's spread instead.
    """
    spread = KERNELS[estimator.kernel].spread
    if alpha is None:
        return Choice("cv", bandwidth / spread, log_likelihood=likelihood(bandwidth))
    each = likelihood.adapted(bandwidth, alpha)
    of_points = _for_all(sample, each[likelihood.places.of_point] / spread)
    return Choice("adaptive", bandwidth / spread, of_points, alpha, likelihood(each))


def tidy(value: float) -> float:
    """Round to six digits, which the points' order cannot move, so that a repeated command pairs with the first."""
    return float(f"{value:.6g}")
