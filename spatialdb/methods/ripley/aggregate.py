"""Weighted counts of pairs in nearly linear time: how closely to `walk` a tree, and in which units of work."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatialdb._report import Advance, ignore_progress
from spatialdb.compute.jit import kernel
from spatialdb.compute.placement import map_units
from spatialdb.geo.arrays import Floats
from spatialdb.methods.ripley.tree import Tree, between_centres
from spatialdb.methods.ripley.walk import Rules, walk

_PILOTS, _LIGHT = 256, 1 / 128  # see `_add_pilot`
_FEWEST_NODES, _UNITS = 16_384, 64  # in a unit of work; and how many a large tree is cut into


@dataclass(frozen=True)
class Effort:
    """How closely to count. K's standard error goes with the inverse root of the draws, and its bias with the rest."""

    draws: float  # for two nodes that would hold all pairs up to their distance, and be as uncertain as can be
    places: int  # beyond which the draws grow, so that the error stays below that of the points themselves
    widest: float  # of a node whose points share one edge weight: its reach over the distance, at most
    heaviest: float  # and its share of all the mass, at most
    detail: float  # of the boundary: see `view_chords`
    radii: int  # at which a node's edge weights are found, at least


FINE = Effort(2e6, 200_000, 0.12, 2e-4, 0.004, 28)  # for an estimate
QUICK = Effort(8e4, 20_000, 0.5, 2e-3, 0.008, 6)  # for the many curves of a test


@dataclass(frozen=True)
class Question:
    """The pairs from the points of one group of the tree to those of some groups."""

    source: int
    targets: Sequence[int]


def count(
    tree: Tree,
    questions: Sequence[Question],
    chords: np.ndarray,
    radii: Floats,
    effort: Effort,
    advance: Advance = ignore_progress,
) -> Floats:
    """Σ m_i m_j / w_ij up to each of the evenly spaced radii, as (questions, radii)."""
    nodes, root, step = tree.nodes, tree.nodes[0], float(radii[0])
    most_nodes = max(_FEWEST_NODES, len(nodes) // _UNITS)
    rows, units, sources, rough = [], [], set(), np.zeros(len(radii) + 1)
    for row, question in enumerate(questions):
        source, targets = int(tree.roots[question.source]), tree.roots[list(question.targets)]
        if source < 0:
            continue
        sources.add(source)
        targets = targets[targets >= 0]
        light = _LIGHT * nodes["mass"][targets].sum(dtype=float)
        for target in targets:
            _add_pilot(nodes, source, target, light, step, rough)
        for subtree in _subtrees(nodes, source, most_nodes):
            rows.append(row)
            units.append((subtree, targets))
    rough[-1] = 0  # those beyond the last radius
    rarity = 1 / np.maximum(np.cumsum(rough), 1e-30)
    slack = float(4 * np.finfo(float).eps * (abs(root.x) + abs(root.y) + root.reach) + 1e-12 * radii[-1])
    draws = effort.draws * max(len(nodes) / 2 / effort.places, 1) ** 0.75
    heaviest = effort.heaviest * float(sum(nodes[source].mass for source in sources))
    limits = draws, effort.widest, heaviest, effort.detail, effort.radii
    rules = Rules(step, len(radii), slack, tree.whole_tickets, *limits)
    counts = np.zeros((len(questions), len(radii)))
    for row, sums in zip(rows, map_units(walk, units, tree, chords, rarity, rules), strict=True):
        counts[row] += sums
        advance(1 / len(units))
    return np.cumsum(counts, axis=1)


def _subtrees(nodes: np.ndarray, at: int, most_nodes: int) -> list[int]:
    if nodes[at].end - at <= most_nodes:
        return [at]
    return _subtrees(nodes, at + 1, most_nodes) + _subtrees(nodes, int(nodes[at].second_child), most_nodes)


@kernel
def _add_pilot(nodes: np.ndarray, source: int, target: int, light: float, step: float, sums: Floats) -> None:
    """Add roughly the mass of the pairs in each step, from a few places that are spread evenly over the source's mass.

    A far node whose mass is no more than `light` is taken whole, at its farthest, so that this errs on the low side.
    """
    beyond, stands_for = len(sums) - 1, nodes[source].mass / _PILOTS
    for pilot in range(_PILOTS):
        leaf, mass_before = source, (pilot + 0.5) * stands_for
        while nodes[leaf].end > leaf + 1:
            if mass_before < nodes[leaf + 1].mass:
                leaf += 1
            else:
                mass_before -= nodes[leaf + 1].mass
                leaf = nodes[leaf].second_child
        place, at = nodes[leaf], target
        if target <= leaf < nodes[target].end:  # no point is its own neighbour
            sums[0] -= stands_for * (place.mass - place.pairs / place.mass)
        while at < nodes[target].end:
            node = nodes[at]
            distance = between_centres(place, node)
            first = int(min(max(distance - node.reach, 0.0) / step, beyond))
            last = int(min((distance + node.reach) / step, beyond))
            if first == last or (node.reach < distance / 2 and node.mass <= light):
                sums[last] += stands_for * node.mass
                at = node.end
            else:
                at += 1
