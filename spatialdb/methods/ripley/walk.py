"""Counts pairs a node at a time, by walking a `tree` against itself.

Two nodes are settled at once if all their pairs fall in one step and need no edge weight. They are also settled if a
few of their pairs, spread evenly over both, can stand for the rest. That has no bias, even with ties on a lattice or a
grid of streets. Otherwise one is opened, down to single places. An edge weight is that of the first node's centre.
"""

import math
from typing import NamedTuple

import numpy as np

from spatialdb.compute.jit import kernel
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.ripley.chords import clearance, view_chords
from spatialdb.methods.ripley.circles import CIRCLES, LEAST_SHARE, MOST_RADII, SMALLEST_RADIUS, find_shares
from spatialdb.methods.ripley.records import record
from spatialdb.methods.ripley.tree import DEEPEST, Tree, between_centres

_MOST_DRAWS, _MOST_PAIRS = 64, 160  # for two nodes: a sample, or all their pairs
_BATCH_PAIRS = 1024
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio
_MIX_1, _MIX_2 = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)  # SplitMix64's multipliers
_HALF = np.uint64(32)  # bits
Count = np.uint64  # as an index, it needs no check for being negative

# Pairs that wait to be added up. `arcs` and `bends` go with the circles' radii: see `_fit_arcs`.
_BATCH = record(
    ("distance mass position", float, _BATCH_PAIRS + _MOST_PAIRS),
    ("arcs bends", float, MOST_RADII + 1),
    ("step", np.uint32, _BATCH_PAIRS + _MOST_PAIRS),
)
# A node that waits its turn. It is to be set against the nodes in lists[_WAITING, start:stop], whose points are no
# farther from its own than `horizon`. Its centre is at least `clear` from the boundary.
_VISIT = record(("at start stop", np.int64), ("clear horizon", float))
# Lists of nodes: those of all the visits that wait, end to end; those that this visit has yet to look at; those that it
# has settled; and the draws for each of these, or 0 for all pairs.
_WAITING, _OPENED, _SETTLED, _DRAWS = range(4)


class Rules(NamedTuple):
    """How closely to count. `aggregate.Effort` explains the last five, but here `heaviest` is a mass."""

    step: float
    steps: int
    slack: float  # a distance this much above r is a tie that rounding has moved
    whole_tickets: bool
    draws: float
    widest: float
    heaviest: float
    detail: float
    radii: int


def walk(unit: tuple[int, Ints], tree: Tree, chords: np.ndarray, rarity: Floats, rules: Rules) -> Floats:
    """Σ m_i m_j / w_ij in each step, (steps,), from the points of the unit's one node to those of its others.

    `chords` is empty for no edge correction. `rarity` is (steps + 1,): 1 over the mass of all pairs up to a step's end.
    """
    source, targets = unit
    scratch = np.empty((5, len(chords))), np.empty(1, CIRCLES)[0], np.empty(1, _BATCH)[0]
    visits, longest = np.empty(DEEPEST, _VISIT), 1 << 16
    while True:
        lists, sums = np.empty((4, longest), np.uint32), np.zeros(rules.steps + 1)
        lists[_WAITING, : len(targets)] = targets
        visits[0] = source, 0, len(targets), 0.0, rules.steps * rules.step
        if _walk(tree.nodes, tree.tickets, chords, rarity, rules, visits, lists, *scratch, sums):
            return sums[:-1]
        longest *= 8


@kernel
def _walk(
    nodes: np.ndarray, tickets: np.ndarray, chords: np.ndarray, rarity: Floats, rules: Rules, visits: np.ndarray,
    lists: Ints, view: Floats, circles: np.record, batch: np.record, sums: Floats,
) -> bool:  # fmt: skip
    """Depth first, with `visits` as the stack. Returns False if the lists are too short."""
    top = 0
    while top >= 0:
        visit = visits[top]
        at, node, start = visit.at, nodes[visit.at], visit.stop
        clear = visit.clear if len(chords) else np.inf
        if clear < visit.horizon + node.reach:  # with some to spare, so that the children need not ask again
            clear = clearance(chords, node.x, node.y, 1.5 * (visit.horizon + node.reach))
        stop, settled, horizon = _sort_out(nodes, rarity, rules, visit, clear - node.reach, lists)
        if stop < 0:
            return False
        radii = _choose_radii(nodes, rarity, rules, node, clear, lists, settled, circles)
        if radii:
            smallest, largest = circles.radii[0], circles.radii[radii - 1]
            edges = view_chords(chords, node.x, node.y, smallest, largest, rules.detail, view)
            find_shares(view, edges, circles, radii, smallest)
            _fit_arcs(circles, radii, batch)
        _settle(nodes, tickets, rules, at, clear, lists, settled, circles, radii, batch, sums)
        top -= 1
        if stop > start:
            for child in (np.int64(node.second_child), at + 1):
                top += 1
                visit = visits[top]
                visit.at, visit.start, visit.stop, visit.horizon = child, start, stop, horizon
                visit.clear = clear - between_centres(node, nodes[child])
    return True


@kernel
def _sort_out(
    nodes: np.ndarray, rarity: Floats, rules: Rules, visit: np.record, free: float, lists: Ints
) -> tuple[int, int, float]:
    """Settle or open each node in a visit's list, or leave it to the children. No boundary is within `free`.

    Returns where the children's list stops (-1 if it may not fit), how many are settled, and the children's horizon.
    """
    at, node, per_metre = visit.at, nodes[visit.at], 1 / rules.step
    own_reach = np.float64(node.reach)
    widest = rules.widest if node.mass <= rules.heaviest else 0.0
    stop, opened = visit.stop, visit.stop - visit.start
    looked, settled, horizon = 0, 0, 0.0
    for k in range(opened):
        lists[_OPENED, k] = lists[_WAITING, visit.start + k]
    while looked < opened:
        if visit.stop + opened + 2 > lists.shape[1]:
            stop = -1
            break
        other_at = lists[_OPENED, np.uint64(looked)]
        other = nodes[other_at]
        looked += 1
        distance, reach = between_centres(node, other), own_reach + other.reach
        nearest, farthest = max(distance - reach - rules.slack, 0.0), distance + reach
        if nearest * per_metre >= rules.steps:
            continue
        first_step, needs_no_weight = np.uint32(nearest * per_metre), farthest < free
        is_nested = (at < other.end) & (other_at < node.end)
        draws = np.inf
        if reach == 0 or (needs_no_weight and (farthest - rules.slack) * per_metre < first_step + 1.0):
            draws = 0.0
        elif (needs_no_weight or own_reach <= widest * nearest) and not is_nested:
            # The variance of a draw follows its squared mass, and the chance that the nodes' size decides its step.
            draws = rules.draws * rarity[first_step] * node.mass * other.mass * min(reach / distance, 1.0)
        can_list = rules.whole_tickets and (needs_no_weight or draws < np.inf)
        is_listed = can_list and np.float64(node.tickets) * other.tickets <= min(2 * draws, _MOST_PAIRS)
        if is_listed or draws < _MOST_DRAWS:
            lists[_SETTLED, np.uint64(settled)] = other_at
            lists[_DRAWS, np.uint64(settled)] = 0 if is_listed else int(draws) + 1
            settled += 1
        elif other.reach > 3 * own_reach:
            lists[_OPENED, np.uint64(opened)], lists[_OPENED, np.uint64(opened + 1)] = other_at + 1, other.second_child
            opened += 2
        else:
            lists[_WAITING, np.uint64(stop)] = other_at
            stop, horizon = stop + 1, max(horizon, farthest)
    return stop, settled, min(horizon, rules.steps * rules.step)


@kernel
def _choose_radii(
    nodes: np.ndarray, rarity: Floats, rules: Rules, node: np.record, clear: float, lists: Ints, settled: int,
    circles: np.record,
) -> int:  # fmt: skip
    """Set the radii at which to find a node's edge weights, and return their number: 0 if no circle meets the boundary.

    They crowd towards the first, where a share may fall like a square root. A node that has much of K gets more.
    """
    rmax, nearest, farthest, importance = rules.step * rules.steps, np.inf, 0.0, 0.0
    for k in range(settled if clear <= rmax else 0):
        other = nodes[lists[_SETTLED, k]]
        distance, reach = between_centres(node, other), node.reach + other.reach
        if distance + reach >= clear:
            nearest, farthest = min(nearest, distance - reach), max(farthest, distance + reach)
            importance += other.mass * rarity[np.uint32(min(distance, rmax) / rules.step)]
    wanted = rules.radii * (1 + 25 * math.sqrt(importance * node.mass))
    count = 0 if nearest > farthest else int(min(wanted, MOST_RADII))
    nearest = max(nearest, clear, SMALLEST_RADIUS * rmax)
    span = max(min(farthest, rmax) - nearest, SMALLEST_RADIUS * rmax)
    for k in range(count):
        circles.radii[k] = nearest + span * (k / (count - 1)) ** 2
    return count


@kernel
def _fit_arcs(circles: np.record, count: int, batch: np.record) -> None:
    """Prepare to interpolate share times radius, which is smooth even in a strip, by Bessel's quadratic formula."""
    arcs = batch.arcs
    for k in range(count):
        arcs[k] = circles.shares[k] * circles.radii[k]
    arcs[count] = arcs[count - 1]
    for k in range(count):  # half of the mean of the second differences at this radius and the next
        here, after = min(max(k, 1), count - 2), min(k + 1, count - 2)
        bend = arcs[here - 1] - 2 * arcs[here] + arcs[here + 1]
        batch.bends[k] = (bend + arcs[after - 1] - 2 * arcs[after] + arcs[after + 1]) / 4


@kernel
def _settle(
    nodes: np.ndarray, tickets: np.ndarray, rules: Rules, at: int, clear: float, lists: Ints, settled: int,
    circles: np.record, radii: int, batch: np.record, sums: Floats,
) -> None:  # fmt: skip
    """Add to `sums` the pairs from one node to each that is settled."""
    node, held = nodes[at], np.uint64(0)
    for k in range(settled):
        other_at, draws = lists[_SETTLED, k], np.uint64(lists[_DRAWS, k])
        other = nodes[other_at]
        mass = np.float64(node.mass) * other.mass
        if at < other.end and other_at < node.end:  # one holds the other, and no point is its own neighbour
            inner, outer = nodes[max(at, other_at)], nodes[min(at, other_at)]
            mass = inner.pairs + np.float64(inner.mass) * (outer.mass - inner.mass)
            if not draws:
                sums[0] -= np.float64(inner.mass) ** 2 - inner.pairs
        if draws:
            held = _draw(tickets, node, other, np.uint64(at) << _HALF | np.uint64(other_at), draws, mass, batch, held)
        else:
            held = _list_pairs(tickets, node, other, batch, held)
        if held >= _BATCH_PAIRS or k == settled - 1:
            _add_batch(rules, batch, held, clear, circles, radii, sums)
            held = np.uint64(0)


@kernel
def _draw(
    tickets: np.ndarray, node: np.record, other: np.record, seed: Count, draws: Count, mass: float, batch: np.record,
    held: Count,
) -> Count:  # fmt: skip
    """Add some pairs to the batch, with squared distances, to stand for this `mass`. Returns how many it then holds.

    The draws stride evenly through the other node's tickets, and through this one's by the golden ratio. Both start at
    a hash of the seed. Positions among the tickets have 32 bits of fraction.
    """
    turn = seed * _GOLDEN
    turn = (turn ^ turn >> _HALF) * _MIX_1
    stride = (np.uint64(other.tickets) << _HALF) // draws
    lead = np.int64(np.int64(turn >> _HALF) / 2**32 * np.int64(stride))
    position = (np.uint64(other.first_ticket) << _HALF) + np.uint64(lead)
    turn = (turn ^ turn >> _HALF) * _MIX_2
    first, count, mass_each = np.uint64(node.first_ticket), np.uint64(node.tickets), mass / np.int64(draws)
    for k in range(held, held + draws):
        gap = tickets[first + ((turn >> _HALF) * count >> _HALF)] - tickets[position >> _HALF]
        batch.distance[k], batch.mass[k] = gap.real * gap.real + gap.imag * gap.imag, mass_each
        turn += _GOLDEN
        position += stride
    return held + draws


@kernel
def _list_pairs(tickets: np.ndarray, node: np.record, other: np.record, batch: np.record, held: Count) -> Count:
    """As `_draw`, with every pair."""
    few, many = (node, other) if node.tickets < other.tickets else (other, node)  # for a long inner loop
    first, count = np.uint64(many.first_ticket), np.uint64(many.tickets)
    for i in range(np.uint64(few.first_ticket), np.uint64(few.first_ticket) + np.uint64(few.tickets)):
        own = tickets[i]
        for j in range(count):
            gap = tickets[first + j] - own
            batch.distance[held + j], batch.mass[held + j] = gap.real * gap.real + gap.imag * gap.imag, 1.0
        held += count
    return held


@kernel
def _add_batch(
    rules: Rules, batch: np.record, held: Count, clear: float, circles: np.record, radii: int, sums: Floats
) -> None:
    """Add each pair's mass times its edge weight to its step, in passes. Those without a look-up vectorise."""
    per_metre = 1 / rules.step
    for k in range(held):
        batch.distance[k] = math.sqrt(batch.distance[k])
        batch.step[k] = np.int32(min(max(batch.distance[k] - rules.slack, 0.0) * per_metre, rules.steps))
    if radii:
        smallest, arcs = circles.radii[0], batch.arcs
        per_span = 1 / (circles.radii[radii - 1] - smallest)
        for k in range(held):  # among the radii
            batch.position[k] = math.sqrt(min(max(batch.distance[k] - smallest, 0.0) * per_span, 1.0)) * (radii - 1)
        for k in range(held):  # and then in its place, the arc
            below = np.uint32(batch.position[k])
            part, rise = batch.position[k] - below, arcs[below + np.uint32(1)] - arcs[below]
            batch.position[k] = arcs[below] + part * (rise - (1 - part) * batch.bends[below])
        for k in range(held):
            radius = max(batch.distance[k], smallest)
            weight = radius / min(max(batch.position[k], LEAST_SHARE * radius), radius)
            batch.mass[k] *= 1.0 if batch.distance[k] < clear else weight
    for k in range(held):
        sums[batch.step[k]] += batch.mass[k]
