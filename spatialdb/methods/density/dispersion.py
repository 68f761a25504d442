"""The overdispersion of a density: how many times more it varies between blocks of time than independent points would.

The variance of Σ w K is that of `inference.overdispersion`, but a surface for each block would cost too much. So it is
taken on a coarse lattice, with tents as wide as the kernel, and handed back to the points as a factor on their w² K².
What a block has too much of goes to its own points, so a burst's variance stays where the burst is. What it has too
little of goes to all points nearby.
"""

from collections.abc import Callable

import numpy as np

from spatialdb.compute.jit import kernel
from spatialdb.compute.scratch import mapped
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.density.sources import Sources
from spatialdb.methods.density.tents import CHUNK, SPACING, Tents
from spatialdb.methods.inference.moderation import FEWEST_POINTS, moderation
from spatialdb.methods.inference.overdispersion import LEAST_DISPERSION, compiled_block_variance
from spatialdb.methods.time.blocks import TimeBlocks, degrees_of_freedom

GroupedPoints = tuple[Floats, Floats, Floats, Ints]  # u, v, weights and groups


def moderated_dispersion(sources: Sources, days: Floats, blocks: TimeBlocks) -> tuple[Floats, float]:
    """The factors of `dispersion`, drawn towards the usual one, and the degrees of freedom of their variances."""
    factors, of_nodes = dispersion(sources, days, blocks)
    freedom = degrees_of_freedom(blocks, len(sources))
    if not blocks.hold_bursts:
        return factors, freedom
    pull = moderation(of_nodes, freedom)
    return mapped(lambda some: pull.of(some, 1.0), factors), freedom * pull.gain


def dispersion(sources: Sources, days: Floats, blocks: TimeBlocks) -> tuple[Floats, Floats]:
    """The factor on each point's w² K², as (n,) like `days`: about 1 if it is independent, and m in a burst of m.

    With it comes the dispersion at each node of the lattice that has enough points to tell.
    """

    def read(chunk: slice) -> GroupedPoints:
        some = sources.take(chunk)
        return some.u, some.v, some.weights, blocks.of(days[chunk], some.u)

    factors = mapped(np.zeros_like, sources.u)
    of_nodes = []
    totals = group_totals(read, len(sources), len(blocks.shares))
    for members, alike in sources.classes():  # each class of bandwidths needs a lattice of its own, of all the points
        spacing = SPACING * sources.kernel.spread * float(alike.bandwidths.mean())
        found = factors if isinstance(members, slice) else np.zeros(len(sources))
        tents = Tents(read, len(sources), len(totals), spacing, sources.radius)
        for nodes in tents.parts():
            whole = _into_factors(nodes.sums, totals / totals.sum(), len(sources), FEWEST_POINTS)
            of_nodes.append(whole[whole >= 0])
            tents.hand_back(nodes, found)
        if found is not factors:
            factors[members] = found[members]
    return factors, np.concatenate(of_nodes)


def group_totals(read: Callable[[slice], GroupedPoints], points: int, groups: int) -> Floats:
    """The weight of each group, as (groups,). `read` gives any slice of the points, with one weight if all are 1."""
    totals = np.zeros(groups)
    for u, _, weights, group in in_parallel(read, slices(points, CHUNK)):
        totals += np.bincount(group, weights if len(weights) == len(u) else None, groups)
    return totals


@kernel
def _into_factors(sums: Floats, shares: Floats, points: int, fewest: int) -> Floats:
    """`sums` is (nodes, blocks, 2): Σ w t and Σ w² t². The first is replaced by the factor for that block's points.

    Returns each node's dispersion, or -1 if it rests on fewer than `fewest` points.
    """
    whole = np.full(len(sums), -1.0)
    for number, node in enumerate(sums):
        total, squares = node[:, 0].sum(), node[:, 1].sum()
        # The variance that all points share starts at S² / n, which the change views take off Σ w² K² again.
        shared, in_bursts = total * total / points, 0.0
        for b in range(len(shares)):
            variance = compiled_block_variance(node[b, 0], total, shares[b])
            if node[b, 0] > shares[b] * total and node[b, 1] > 0:
                node[b, 0] = variance / node[b, 1]
                in_bursts += variance
            else:
                node[b, 0] = 0.0
                shared += variance
        if squares > 0:
            node[:, 0] += max(shared, LEAST_DISPERSION * squares - in_bursts) / squares
            if total * total >= fewest * squares:
                whole[number] = (shared + in_bursts) / squares
    return whole
