"""How far being a case goes by the burst or by the address, and not by the point. Also the test of the whole map.

The points are dealt into groups twice: by block of time, and by a hash of their place. At a node of a coarse lattice,
the residual U_g is group g's cases less those that its points would lead one to expect. Under the null that the risk is
the same everywhere, the U_g are independent with a mean of zero, however the points within a group hang together. So
their spread gives the variance, as in `inference.overdispersion`. Flipping their signs gives the distribution of the
statistic Σ (Σ_g U_g)² over the map, which is the score form of Kelsall and Diggle's (1995).

The spread at one node is noisy. So all points get the map's typical dispersion, and only what a group has beyond a few
times that stays with its own points.

In the kernels, a node is (2 x groups, 2): Σ w t and Σ w² t² of each group's cases, then of each group's background.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spatialdb.compute.jit import exact_kernel, kernel
from spatialdb.compute.scratch import concatenated, mapped
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.density.dispersion import GroupedPoints, group_totals
from spatialdb.methods.density.tents import SPACING, Tents
from spatialdb.methods.inference.monte_carlo import sign_flip_p_value
from spatialdb.methods.inference.overdispersion import compiled_block_variance
from spatialdb.methods.risk.contrast import Contrast
from spatialdb.methods.time.blocks import GOLDEN_HASH, choose_time_blocks, fold_days

_GROUPS = 32
_EULER_HASH = 2718.281828459045  # 1000 e, which has no rational ratio to the other hash
_FEWEST_FLIPPED = 8  # groups
_USUAL = 4.0  # how many times its expected square a group's residual may be by chance
_NEGLIGIBLE = 0.1  # as a share of a dispersion
_BINS, _BINS_AN_OCTAVE = 160, 8
_TENT_SQUARED = 4 / 9  # the mean of a tent's square over the mean of the tent


@dataclass(frozen=True)
class Overdispersion:
    """Factors on each pooled point's w² K². They are (n,), or (1,) if all are equal."""

    factors: Floats  # for the variance of the risk
    change_factors: Floats | None  # for that of its change, where lasting addresses cancel; None if they are the same
    typical: float
    block_days: int | None
    p_value: float | None  # of the whole map: the larger of the two groupings'


class _Grouping(NamedTuple):
    of: Callable[[slice], Ints]  # the groups of a slice of the pooled points
    groups: int
    spreads_population: bool  # over the groups in the cases' shares, since it cannot be dealt out as they are
    block_days: int | None = None  # None if it is by place


class _Null(NamedTuple):
    """What the whole map leads one to expect at a node."""

    case_share: float  # among all events
    group_shares: Floats  # of each group in the sum of the residuals
    surplus: Floats  # each group's cases less those expected, over the whole map, for each event of all
    population_shares: Floats  # in which a population is spread over the groups; empty if it is dealt like points
    individual_variance: float  # 0 unless the background is a population


class _Dispersion(NamedTuple):
    typical: float
    extra: Floats | None  # (n,): what each point has beyond that
    p_value: float | None


def estimate_overdispersion(
    contrast: Contrast, case_days: Floats | None, background_days: Floats | None, simulations: int, seed: int
) -> Overdispersion:
    """Measure the dispersion by place and, if the cases have enough dates, by time. Days are NaN where undated."""
    pooled, random = contrast.pooled, np.random.default_rng(seed)
    spreads_population = contrast.is_population and not contrast.shares_places()
    places = _Grouping(lambda chunk: _place_groups(pooled.u[chunk], pooled.v[chunk]), _GROUPS, spreads_population)
    by_place = _measure(contrast, places, simulations, random)
    if case_days is None or not (times := _time_grouping(contrast, case_days, background_days)):
        return Overdispersion(_factors(contrast, by_place), None, by_place.typical, None, by_place.p_value)
    by_time = _measure(contrast, times, simulations, random)
    addresses_matter = by_place.extra is not None or by_place.typical > (1 + _NEGLIGIBLE) * by_time.typical
    change_factors = _factors(contrast, by_time) if addresses_matter else None
    typical = max(by_place.typical, by_time.typical)
    p_value = max((each.p_value for each in (by_place, by_time) if each.p_value is not None), default=None)
    return Overdispersion(_factors(contrast, by_place, by_time), change_factors, typical, times.block_days, p_value)


def _time_grouping(contrast: Contrast, case_days: Floats, background_days: Floats | None) -> _Grouping | None:
    """The cases' blocks of time, or None if their dates are too few. A long period's fortnights share groups."""
    folded = mapped(lambda days: fold_days(days, _GROUPS), case_days)
    if not (blocks := choose_time_blocks(folded, contrast.cases.weights)):
        return None
    if background_days is None:
        others = mapped(lambda u: u * np.nan, contrast.background.u)
    else:
        others = mapped(lambda days: fold_days(days, _GROUPS), background_days)
    undated = bool(np.isnan(others[:: len(others) // 1000 + 1]).all())  # as far as a thousand of them show
    days, u, groups = concatenated([folded, others]), contrast.pooled.u, len(blocks.shares)
    spreads_population = contrast.is_population and undated
    return _Grouping(lambda chunk: blocks.of(days[chunk], u[chunk]), groups, spreads_population, blocks.length)


def _factors(contrast: Contrast, *dispersions: _Dispersion) -> Floats:
    """The larger typical dispersion of one or two groupings, plus each point's larger extra."""
    factors = np.array([max(each.typical for each in dispersions)])
    if extras := [each.extra for each in dispersions if each.extra is not None]:
        factors = mapped(lambda typical, first, last: typical + np.maximum(first, last), factors, extras[0], extras[-1])
    if not contrast.is_population:
        return factors
    # A point of a population is w independent individuals, so its w² must become w.
    size, people = contrast.case_size / contrast.scales.background, contrast.background
    per_weight = mapped(lambda u, w: np.divide(size, w, out=np.zeros(len(u)), where=w > 0), people.u, people.weights)
    return mapped(np.multiply, factors, concatenated([mapped(np.ones_like, contrast.cases.u), per_weight]))


def _measure(contrast: Contrast, grouping: _Grouping, simulations: int, random: np.random.Generator) -> _Dispersion:
    """One pass over the lattice gives the typical dispersion and the test, and a second the points' extras."""
    pooled, groups = contrast.pooled, grouping.groups

    def read(chunk: slice) -> GroupedPoints:
        some, group = pooled.take(chunk), grouping.of(chunk)
        group[max(len(contrast.cases) - chunk.start, 0) :] += groups  # the background's come after the cases'
        return some.u, some.v, some.weights, group

    spacing = SPACING * pooled.kernel.spread * float(pooled.bandwidths[0])
    tents = Tents(read, len(pooled), 2 * groups, spacing, pooled.radius)
    null = _null(contrast, group_totals(read, len(pooled), 2 * groups), grouping.spreads_population)
    gram, histogram, totals, in_memory = np.zeros((groups, groups)), np.zeros((_BINS, 2)), np.zeros(2), None
    for nodes in tents.parts():
        _add_residuals(nodes.sums, null, gram, histogram, totals)
        in_memory = [nodes] if nodes.parts == 1 else None
    typical = _typical(histogram, totals[0])

    genuine = _genuine_share(histogram[:, 0].sum(), *totals)
    for_rises = 1.0 if grouping.block_days else genuine  # too many cases in one block of time are always a burst
    extra = None
    if for_rises:
        extra = mapped(np.zeros_like, pooled.u)
        for nodes in in_memory or tents.parts():
            _into_extras(nodes.sums, null, _USUAL * typical, for_rises, genuine)
            tents.hand_back(nodes, extra)

    if not simulations or groups < _FEWEST_FLIPPED:
        return _Dispersion(typical, extra, None)
    if grouping.block_days:  # a burst may reach from one block into the next
        apart = np.abs(np.subtract.outer(np.arange(groups), np.arange(groups)))
        gram[(apart == 1) | (apart == groups - 1)] = 0
    return _Dispersion(typical, extra, sign_flip_p_value(gram, simulations, random))


def _null(contrast: Contrast, totals: Floats, spreads_population: bool) -> _Null:
    """`totals` is (2 x groups,): the weight of each group's cases, then of each group's background."""
    cases, others = np.split(totals, 2)
    p, of_cases, population_shares = contrast.scales.share, cases / cases.sum(), np.empty(0)
    if spreads_population:
        others, population_shares = of_cases * others.sum(), of_cases
    group_shares = np.minimum((1 - p) * of_cases + p * others / others.sum(), 0.99)  # 1 - share is a divisor
    surplus = ((1 - p) * cases - p * others) / (cases.sum() + others.sum())
    return _Null(p, group_shares, surplus, population_shares, contrast.case_size if contrast.is_population else 0.0)


def _typical(histogram: Floats, independent: float) -> float:
    """The dispersion φ when no group counts for more than `_USUAL` φ, so that a few great bursts do not set it."""
    typical, (squares, expected) = 1.0, histogram.T
    for _ in range(50 if independent else 0):  # to a fixed point
        typical = max(float(np.minimum(squares, _USUAL * typical * expected).sum()) / independent, 1.0)
    return typical


def _genuine_share(about_local_risk: float, independent: float, about_null: float) -> float:
    """How much of the excess in the squared residuals remains when each node's own risk is taken out, from 0 to 1."""
    if not independent:
        return 1.0
    share = (about_local_risk - independent) / max(about_null - independent, independent / 2)
    return min(float(share), 1.0) if share > _NEGLIGIBLE else 0.0


@exact_kernel
def _place_groups(u: Floats, v: Floats) -> Ints:
    """A hash of each place, so that the points of one address are in one group."""
    out = np.empty(len(u), np.uint8)
    for p in range(len(u)):
        mixed = u[p] * GOLDEN_HASH + v[p] * _EULER_HASH
        out[p] = min(int((mixed - np.floor(mixed)) * _GROUPS), _GROUPS - 1)
    return out


@kernel
def _residuals(node: Floats, null: _Null, out: Floats) -> None:
    """U_g = (1 - p) cases - p background - surplus x events. First a population's sums become its individuals'."""
    groups, p = len(out), null.case_share
    others = node[groups:, 0].sum()
    events = node[:groups, 0].sum() + others
    for g in range(groups):
        if len(null.population_shares):
            node[groups + g, 0] = null.population_shares[g] * others
        if null.individual_variance:
            node[groups + g, 1] = _TENT_SQUARED * null.individual_variance * node[groups + g, 0]
        out[g] = (1 - p) * node[g, 0] - p * node[groups + g, 0] - null.surplus[g] * events


@kernel
def _add_residuals(sums: Floats, null: _Null, gram: Floats, histogram: Floats, totals: Floats) -> None:
    """Add the residuals of some nodes to three running sums.

    `gram` is (groups, groups): the products U_g U_h. `histogram` is (bins, 2): the squared residuals about each node's
    own risk, and what each is expected to be, binned by the ratio of the two. `totals` is (2,): what those squares
    would add up to for independent points, and what they add up to about the null.
    """
    groups = len(gram)
    residuals = np.empty(groups)
    for node in sums:
        _residuals(node, null, residuals)
        events, total = node[:, 0].sum(), residuals.sum()
        if events <= 0:
            continue
        # The inverse of the node's variance. The 1 keeps thin nodes from ruling the test.
        weight = 1 / (null.case_share * (1 - null.case_share) * node[:, 1].sum() + 1)
        p = node[:groups, 0].sum() / events
        for g in range(groups):
            for h in range(groups):
                gram[g, h] += weight * residuals[g] * residuals[h]
            totals[1] += (residuals[g] - null.group_shares[g] * total) ** 2
            own = node[g, 0] + node[groups + g, 0]
            independent = (1 - own / events) * ((1 - p) ** 2 * node[g, 1] + p * p * node[groups + g, 1])
            expected = max(independent, (1 - own / events) * p * (1 - p) * (node[g, 1] + node[groups + g, 1]))
            if expected > 1e-12:
                square = (node[g, 0] - p * own) ** 2
                at = min(int(_BINS_AN_OCTAVE * np.log2(max(square / expected, 1.0))), _BINS - 1)
                histogram[at, 0] += square
                histogram[at, 1] += expected
                totals[0] += independent


@kernel
def _into_extras(sums: Floats, null: _Null, usual: float, for_rises: float, for_falls: float) -> None:
    """Replace each node's first sums by the extra factor for its points of each group.

    A group's variance beyond `usual` times the expected goes to its cases if it has too many of them, else to its
    background, or failing that to all the node's points. `for_rises` and `for_falls` are the shares of it that count.
    """
    groups, p = len(null.group_shares), null.case_share
    residuals = np.empty(groups)
    for node in sums:
        _residuals(node, null, residuals)
        squares, total = node[:, 1].sum(), residuals.sum()
        independent, shared = (1 - p) ** 2 * node[:groups, 1].sum() + p * p * node[groups:, 1].sum(), 0.0
        node[:, 0] = 0
        if independent <= 0:
            continue
        for g in range(groups):
            cases, others, share = node[g, 1], node[groups + g, 1], null.group_shares[g]
            expected = max((1 - p) ** 2 * cases + p * p * others, p * (1 - p) * (cases + others), share * independent)
            variance = compiled_block_variance(residuals[g], total, share)
            beyond = max(variance - usual * expected, 0.0) * squares / independent
            if residuals[g] > share * total and cases > 0:
                node[g, 0] = for_rises * beyond / cases
            elif residuals[g] < share * total and others > 0 and not len(null.population_shares):
                node[groups + g, 0] = for_falls * beyond / others
            else:
                shared += for_falls * beyond
        node[:, 0] += shared / squares
