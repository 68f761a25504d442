"""How many times more a density varies between blocks of time than it would if the points were independent.

The variance of Σ w K is estimated by Σ_b (S_b - p_b S)² / (1 - p_b), where S_b is block b's own sum and p_b its share
of the weight. A surface for each block would cost too much. So that sum is taken on a coarse lattice, with tents as
wide as the kernel, and handed back to the points as a factor on their w² K². What a block has too much of goes to its
own points, so a burst's variance stays where the burst is; what it has too little of goes to all points nearby.
"""

import numpy as np

from spatialdb.compute.jit import kernel
from spatialdb.compute.scratch import mapped
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.density.sources import Sources
from spatialdb.methods.density.tents import CHUNK, SPACING, Tents
from spatialdb.methods.time.blocks import TimeBlocks

_LEAST = 0.5  # reports that are as regular as a clock must not make every difference significant


def dispersion(sources: Sources, days: Floats, blocks: TimeBlocks) -> Floats:
    """For each point, the factor on its w² K²: about 1 if it is independent, and m in a burst of m."""

    def chunk(part: slice) -> tuple[Floats, Floats, Floats, Ints]:
        some = sources.take(part)
        return some.u, some.v, some.weights, blocks.of(days[part], some.u)

    factors, totals = mapped(np.zeros_like, sources.u), np.zeros(len(blocks.shares))
    for _, _, weights, block in in_parallel(chunk, slices(len(sources), CHUNK)):
        totals += np.bincount(block, weights if len(sources.weights) > 1 else None, len(totals))
    for members, group in sources.classes():
        spacing = SPACING * sources.kernel.spread * float(group.bandwidths.mean())
        own = factors if isinstance(members, slice) else np.zeros(len(sources))
        tents = Tents(chunk, len(sources), len(totals), spacing, sources.radius)
        for nodes in tents.parts():
            _into_factors(nodes.sums, totals / totals.sum(), len(sources))
            tents.hand_back(nodes, own)
        if own is not factors:
            factors[members] = own[members]
    return factors


@kernel
def _into_factors(sums: Floats, shares: Floats, points: int) -> None:
    """Replaces each node's first sum by the factor for its points of that block."""
    for node in sums:
        total, squares = node[:, 0].sum(), node[:, 1].sum()
        shared, owned = total * total / points, 0.0  # Σ w² K² is not centred, and the change views take this off again
        for b in range(len(shares)):
            excess = node[b, 0] - shares[b] * total
            variance = excess * excess / (1 - shares[b])
            if excess > 0 and node[b, 1] > 0:
                node[b, 0], owned = variance / node[b, 1], owned + variance
            else:
                node[b, 0], shared = 0.0, shared + variance
        if squares > 0:
            node[:, 0] += max(shared, _LEAST * squares - owned) / squares
