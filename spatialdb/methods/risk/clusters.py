"""How far being a case goes by the burst or by the address, and not by the point. Also the test of the whole map.

The points are dealt into groups twice: by block of time, and by a hash of their place. At a node of a coarse lattice,
U_g is group g's cases less those that its points would lead one to expect. If the risk is the same everywhere, the U_g
are independent with a mean of zero, however the points within a group hang together. So their spread gives the
variance, and flipping their signs gives the distribution of Σ (Σ_g U_g)² over the map.

The spread at one node is noisy. So all points get the map's typical dispersion, and only what a group has beyond a few
times that stays with its own points.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spatialdb.compute.jit import exact_kernel, kernel
from spatialdb.compute.scratch import concatenated, mapped
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.density.tents import CHUNK, SPACING, Nodes, Tents
from spatialdb.methods.risk.contrast import Contrast
from spatialdb.methods.time.blocks import FIRST_MONDAY, TimeBlocks, time_blocks

_GROUPS = 32
_CYCLE = 14 * _GROUPS  # days; a longer period's fortnights share groups
_FEWEST_FLIPPED = 8
_USUAL = 4.0  # times its expected square, what a group's excess may be by chance
_BINS, _BINS_AN_OCTAVE = 160, 8
_TENT_SQUARED = 4 / 9  # the mean of a tent's square over the mean of the tent


@dataclass(frozen=True)
class Clustering:
    factors: Floats  # on each pooled point's w² K², for the variance of the risk
    change_factors: Floats | None  # for that of its change, where lasting addresses cancel; None if they are the same
    typical: float
    block_days: int | None
    p_value: float | None


class _Layout(NamedTuple):
    share: float  # of the cases among all events
    shares: Floats  # of each group in the signal
    surplus: Floats  # each group's cases less those expected, over the whole map, for each event of all
    spread: Floats  # the shares in which a population is spread over the groups; empty if it is dealt like points
    size: float  # for a population, the variance of an individual; else 0


@dataclass(frozen=True)
class _Grouped:
    typical: float
    extra: Floats | None
    p_value: float | None


def clustering(
    contrast: Contrast, case_days: Floats | None, background_days: Floats | None, simulations: int, seed: int
) -> Clustering:
    pooled, random = contrast.pooled, np.random.default_rng(seed)
    spread = contrast.is_population and not contrast.shares_places()
    by_place = _grouped(
        contrast, lambda part: _by_place(pooled.u[part], pooled.v[part]), _GROUPS, spread, False, simulations, random
    )
    folded = None if case_days is None else _folded(case_days)
    blocks = None if folded is None else time_blocks(folded, contrast.cases.weights)
    if blocks is None or folded is None:
        return Clustering(_factors(contrast, [by_place]), None, by_place.typical, None, by_place.p_value)
    by_time = _by_time(contrast, folded, background_days, blocks, simulations, random)
    both = [by_place, by_time]
    alike = by_place.extra is None and by_place.typical <= 1.1 * by_time.typical
    return Clustering(
        _factors(contrast, both),
        None if alike else _factors(contrast, [by_time]),
        max(each.typical for each in both),
        blocks.length,
        max((each.p_value for each in both if each.p_value is not None), default=None),
    )


def _folded(days: Floats) -> Floats:
    return mapped(lambda some: some - _CYCLE * np.floor((some - FIRST_MONDAY) / _CYCLE), days)


def _by_time(
    contrast: Contrast,
    case_days: Floats,
    background_days: Floats | None,
    blocks: TimeBlocks,
    simulations: int,
    random: np.random.Generator,
) -> _Grouped:
    unknown = background_days is None or bool(np.isnan(background_days[:: len(background_days) // 1000 + 1]).all())
    others = (
        mapped(lambda u: u * np.nan, contrast.background.u) if background_days is None else _folded(background_days)
    )
    days, count = concatenated([case_days, others]), len(blocks.shares)
    return _grouped(
        contrast,
        lambda part: blocks.of(days[part], contrast.pooled.u[part]),
        count,
        contrast.is_population and unknown,
        True,
        simulations * (count >= _FEWEST_FLIPPED),
        random,
    )


def _factors(contrast: Contrast, groupings: list[_Grouped]) -> Floats:
    factors = np.array([max(each.typical for each in groupings)])
    if extras := [each.extra for each in groupings if each.extra is not None]:
        factors = mapped(lambda typical, first, last: typical + np.maximum(first, last), factors, extras[0], extras[-1])
    if not contrast.is_population:
        return factors
    each = contrast.case_size / contrast.scales.background  # so that w² becomes w
    weights = mapped(
        lambda u, w: np.broadcast_to(w, u.shape).copy(), contrast.background.u, contrast.background.weights
    )
    people = mapped(lambda w: np.divide(each, w, out=np.zeros(len(w)), where=w > 0), weights)
    return mapped(np.multiply, factors, concatenated([mapped(np.ones_like, contrast.cases.u), people]))


def _grouped(
    contrast: Contrast,
    group_of: Callable[[slice], Ints],
    groups: int,
    spread: bool,
    is_time: bool,
    simulations: int,
    random: np.random.Generator,
) -> _Grouped:
    pooled = contrast.pooled

    def chunk(part: slice) -> tuple[Floats, Floats, Floats, Ints]:
        some, group = pooled.take(part), group_of(part)
        group[max(len(contrast.cases) - part.start, 0) :] += groups
        return some.u, some.v, some.weights, group

    spacing = SPACING * pooled.kernel.spread * float(pooled.bandwidths[0])
    tents = Tents(chunk, len(pooled), 2 * groups, spacing, pooled.radius)
    layout = _layout(contrast, tents, spread)
    gram, capped, totals, held = np.zeros((groups, groups)), np.zeros((_BINS, 2)), np.zeros(2), None
    for nodes in tents.parts():
        _survey(nodes.sums, layout, gram, capped, totals)
        held = [nodes] if nodes.parts == 1 else None
    typical, all_told, with_signal = _typical(capped, totals[0]), capped[:, 0].sum(), totals[1]
    # How much of the spread between groups remains when each node's own risk is taken out.
    real = (
        float(np.clip((all_told - totals[0]) / max(with_signal - totals[0], totals[0] / 2), 0, 1)) if totals[0] else 1
    )
    real = real if real > 0.1 else 0.0
    extra = _extra(tents, held or tents.parts(), layout, typical, (1.0 if is_time else real, real), pooled.u)
    if is_time:  # a burst may reach from one block into the next
        apart = np.abs(np.subtract.outer(np.arange(groups), np.arange(groups)))
        gram[(apart == 1) | (apart == groups - 1)] = 0
    return _Grouped(typical, extra, _flipped(gram, simulations, random) if simulations else None)


def _layout(contrast: Contrast, tents: Tents, spread: bool) -> _Layout:
    def tally(part: slice) -> Floats:
        u, _, weights, group = tents.chunk(part)
        return np.bincount(group, weights if len(weights) == len(u) else None, tents.groups).astype(float)

    cases, others = np.split(np.sum(list(in_parallel(tally, slices(tents.points, CHUNK))), axis=0), 2)
    share, own = contrast.scales.share, cases / cases.sum()
    others = own * others.sum() if spread else others
    return _Layout(
        share,
        np.minimum((1 - share) * own + share * others / others.sum(), 0.99),
        ((1 - share) * cases - share * others) / (cases.sum() + others.sum()),
        own if spread else np.empty(0),
        contrast.case_size if contrast.is_population else 0.0,
    )


def _typical(capped: Floats, independent: float) -> float:
    """The dispersion φ when no group counts for more than `_USUAL` φ, so that a few great bursts do not set it."""
    typical = 1.0
    for _ in range(50 if independent else 0):
        typical = max(float(np.minimum(capped[:, 0], _USUAL * typical * capped[:, 1]).sum()) / independent, 1.0)
    return typical


def _extra(
    tents: Tents, parts: Iterable[Nodes], layout: _Layout, typical: float, heeded: tuple[float, float], like: Floats
) -> Floats | None:
    if not any(heeded):
        return None
    extra = mapped(np.zeros_like, like)
    for nodes in parts:
        _into_extras(nodes.sums, layout, _USUAL * typical, *heeded)
        tents.hand_back(nodes, extra)
    return extra


def _flipped(gram: Floats, simulations: int, random: np.random.Generator) -> float:
    signs = random.choice([-1.0, 1.0], (simulations, len(gram)))
    simulated = ((signs @ gram) * signs).sum(axis=1)
    return (1 + int((simulated >= gram.sum() - 1e-9 * np.trace(gram)).sum())) / (1 + simulations)


@exact_kernel
def _by_place(u: Floats, v: Floats) -> Ints:
    out = np.empty(len(u), np.uint8)
    for p in range(len(u)):
        mixed = u[p] * 1618.033988749895 + v[p] * 2718.281828459045
        out[p] = min(int((mixed - np.floor(mixed)) * _GROUPS), _GROUPS - 1)
    return out


@kernel
def _residuals(node: Floats, layout: _Layout, residuals: Floats) -> None:
    """Each group's U. First, a population's sums become those of its individuals."""
    groups = len(residuals)
    others = node[groups:, 0].sum()
    events = node[:groups, 0].sum() + others
    for g in range(groups):
        if len(layout.spread):
            node[groups + g, 0] = layout.spread[g] * others
        if layout.size:
            node[groups + g, 1] = _TENT_SQUARED * layout.size * node[groups + g, 0]
        residuals[g] = (1 - layout.share) * node[g, 0] - layout.share * node[groups + g, 0] - layout.surplus[g] * events


@kernel
def _survey(sums: Floats, layout: _Layout, gram: Floats, capped: Floats, totals: Floats) -> None:
    """`capped` bins the squared excesses over each node's own risk, with their scales, by the ratio of the two.

    `totals` gets what their sum would be for independent points, and what it is without that risk taken out.
    """
    groups = len(gram)
    residuals = np.empty(groups)
    for node in sums:
        _residuals(node, layout, residuals)
        events, total = node[:, 0].sum(), residuals.sum()
        if events <= 0:
            continue
        weight = 1 / (layout.share * (1 - layout.share) * node[:, 1].sum() + 1)  # thin nodes must not rule the test
        p = node[:groups, 0].sum() / events
        for g in range(groups):
            for h in range(groups):
                gram[g, h] += weight * residuals[g] * residuals[h]
            totals[1] += (residuals[g] - layout.shares[g] * total) ** 2
            own = node[g, 0] + node[groups + g, 0]
            independent = (1 - own / events) * ((1 - p) ** 2 * node[g, 1] + p * p * node[groups + g, 1])
            scale = max(independent, (1 - own / events) * p * (1 - p) * (node[g, 1] + node[groups + g, 1]))
            if scale > 1e-12:
                square = (node[g, 0] - p * own) ** 2
                at = min(int(_BINS_AN_OCTAVE * np.log2(max(square / scale, 1.0))), _BINS - 1)
                capped[at, 0] += square
                capped[at, 1] += scale
                totals[0] += independent


@kernel
def _into_extras(sums: Floats, layout: _Layout, usual: float, rises: float, falls: float) -> None:
    """Replaces each node's first sums by the extra factor for its points of each group. The last two are weights."""
    groups, p = len(layout.shares), layout.share
    residuals = np.empty(groups)
    for node in sums:
        _residuals(node, layout, residuals)
        squares, total = node[:, 1].sum(), residuals.sum()
        independent, shared = (1 - p) ** 2 * node[:groups, 1].sum() + p * p * node[groups:, 1].sum(), 0.0
        node[:, 0] = 0
        if independent <= 0:
            continue
        for g in range(groups):
            cases, others = node[g, 1], node[groups + g, 1]
            excess = residuals[g] - layout.shares[g] * total
            scale = max(
                (1 - p) ** 2 * cases + p * p * others, p * (1 - p) * (cases + others), layout.shares[g] * independent
            )
            beyond = max(excess * excess / (1 - layout.shares[g]) - usual * scale, 0.0) * squares / independent
            if excess > 0 and cases > 0:
                node[g, 0] = rises * beyond / cases
            elif excess < 0 and others > 0 and not len(layout.spread):
                node[groups + g, 0] = falls * beyond / others
            else:
                shared += falls * beyond
        node[:, 0] += shared / squares
