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
from spatialdb.methods.ripley.chords import clearance, shares_at
from spatialdb.methods.ripley.circles import circle_room
from spatialdb.methods.ripley.pairs import LEAST_SHARE

_MOST_DRAWS, _MOST_PAIRS = 64, 160  # for two nodes: a sample, or all their pairs
_BATCH = 1024  # draws
_MOST_RADII = 512
_DEEPEST = 66
_GOLDEN, _HALF = np.uint64(0x9E3779B97F4A7C15), np.uint64(32)
Count = np.uint64  # as an index, it needs no check for being negative


class Rules(NamedTuple):
    nodes: np.ndarray
    lots: Floats
    whole_lots: bool
    chords: Floats  # none, for no correction
    detail: float  # see `shares_at`
    radii: int  # at which a node's edge weights are found, at least
    rarity: Floats  # of each step: 1 over the mass of all pairs up to its end
    draws: float  # for pairs that have all that mass, and are as uncertain as can be
    step: float
    slack: float  # a distance this much above r is a tie that rounding has moved
    widest: float  # of a node that shares one edge weight: its reach over the distance, at most
    heaviest: float  # and its mass


class _Room(NamedTuple):
    waiting: Ints  # nodes: the lists of those on the path from the root, end to end
    opened: Ints  # those yet to be looked at
    settled: Ints
    draws: Ints  # for each of those; 0 for all pairs
    batch: Floats  # rows of the draws' distances, masses, and places among the radii
    steps: Ints  # of the draws
    radii: Floats
    arcs: Floats  # rows of share times radius, which is smooth even in a strip, and of its bend up to the next radius
    seen: Floats
    queue: Floats
    slots: Ints


@kernel
def walk(rules: Rules, source: int, targets: Ints, size: int) -> Floats:
    """Σ m_i m_j / w_ij in each step, from the points of one node to those of others. Empty if lists of this `size` are
    too short."""
    nodes, steps = rules.nodes, len(rules.rarity) - 1
    queue, slots = circle_room()
    room = _Room(
        np.empty(4 * size, np.uint32), np.empty(size, np.uint32), np.empty(size, np.uint32), np.empty(size, np.uint32),
        np.empty((3, _BATCH + _MOST_PAIRS)), np.empty(_BATCH + _MOST_PAIRS, np.int32), np.empty(_MOST_RADII),
        np.empty((2, _MOST_RADII + 1)), np.empty((2, 5 * len(rules.chords))), queue, slots,
    )  # fmt: skip
    sums = np.zeros(steps + 1)
    # A node that waits, with its list, a bound on its distance from the boundary, and how far that matters.
    path, bounds, top = np.zeros((_DEEPEST, 3), np.int64), np.zeros((_DEEPEST, 2)), 1
    path[0, 0], path[0, 2], bounds[0, 1] = source, len(targets), steps * rules.step
    for k in range(len(targets)):
        room.waiting[k] = targets[k]
    while top:
        top -= 1
        at, start, stop, clear = path[top, 0], path[top, 1], path[top, 2], bounds[top, 0]
        node = nodes[at]
        if not len(rules.chords):
            clear = np.inf
        elif clear < bounds[top, 1] + node["reach"]:
            clear = clearance(rules.chords, node["x"], node["y"], 1.5 * (bounds[top, 1] + node["reach"]))
        held, settled, farthest = _sort_out(rules, at, clear - node["reach"], start, stop, room)
        if held < 0:
            return np.empty(0)
        if settled:
            _settle(rules, at, settled, clear, _find_arcs(rules, node, clear, settled, room), room, sums)
        for child in (np.int64(node["second"]), at + 1):
            if held > stop:
                shift = math.sqrt((nodes[child]["x"] - node["x"]) ** 2 + (nodes[child]["y"] - node["y"]) ** 2)
                path[top, 0], path[top, 1], path[top, 2] = child, stop, held
                bounds[top, 0], bounds[top, 1] = clear - shift, farthest
                top += 1
    return sums[:steps]


@kernel
def _sort_out(rules: Rules, at: int, free: float, start: int, stop: int, room: _Room) -> tuple[int, int, float]:
    """Settle or open each of a node's list, or leave it to its children. No boundary is within `free` of its points.

    Returns where the children's list stops (-1 with no room), how many are settled, and how far that list reaches.
    """
    nodes, rarity, waiting, opened, node = rules.nodes, rules.rarity, room.waiting, room.opened, rules.nodes[at]
    per_metre, steps, slack = 1 / rules.step, len(rarity) - 1, rules.slack
    own_reach = np.float64(node["reach"])
    widest = rules.widest if node["mass"] <= rules.heaviest else 0.0
    held, settled, farthest, taken, count = stop, 0, 0.0, 0, stop - start
    if count >= len(opened):
        return -1, 0, 0.0
    for k in range(count):
        opened[k] = waiting[start + k]
    while taken < count:
        if count + 2 > len(opened) or held == len(waiting):
            return -1, 0, 0.0
        other_at = opened[np.uint64(taken)]
        other, taken = nodes[other_at], taken + 1
        distance = math.sqrt((other["x"] - node["x"]) ** 2 + (other["y"] - node["y"]) ** 2)
        reach = own_reach + other["reach"]
        nearest = max(distance - reach - slack, 0.0)
        if nearest * per_metre >= steps:
            continue
        first, is_free, draws = np.uint32(nearest * per_metre), distance + reach < free, np.inf
        if reach == 0 or (is_free and (distance + reach - slack) * per_metre < first + 1.0):
            draws = 0.0
        elif (is_free or own_reach <= widest * nearest) and not _nested(at, node, other_at, other):
            # The variance of a draw follows its squared mass, and the chance that the nodes' size decides its step.
            draws = rules.draws * rarity[first] * node["mass"] * other["mass"] * min(reach / distance, 1.0)
        pairs = np.float64(node["lots"]) * other["lots"] if rules.whole_lots and (is_free or draws < np.inf) else np.inf
        every = pairs <= min(2 * draws, _MOST_PAIRS)
        if every or draws < _MOST_DRAWS:
            room.settled[np.uint64(settled)], room.draws[np.uint64(settled)] = other_at, 0 if every else int(draws) + 1
            settled += 1
        elif other["reach"] > 3 * own_reach:
            opened[np.uint64(count)], opened[np.uint64(count + 1)] = other_at + 1, other["second"]
            count += 2
        else:
            waiting[np.uint64(held)], held, farthest = other_at, held + 1, max(farthest, distance + reach)
    return held, settled, min(farthest, steps * rules.step)


@kernel
def _nested(at: int, node: np.void, other_at: int, other: np.void) -> bool:
    return (at < other["end"]) & (other_at < node["end"])


@kernel
def _find_arcs(rules: Rules, node: np.void, clear: float, settled: int, room: _Room) -> int:
    """At radii that crowd towards the first, where a circle's share may fall like a square root. Returns their number,
    which is 0 if no circle meets the boundary, and more for a node that has much of K."""
    rmax, nearest, farthest, importance = rules.step * (len(rules.rarity) - 1), np.inf, 0.0, 0.0
    if clear > rmax:
        return 0
    for k in range(settled):
        other = rules.nodes[room.settled[k]]
        distance = math.sqrt((other["x"] - node["x"]) ** 2 + (other["y"] - node["y"]) ** 2)
        reach = node["reach"] + other["reach"]
        if distance + reach >= clear:
            nearest, farthest = min(nearest, distance - reach), max(farthest, distance + reach)
            importance += other["mass"] * rules.rarity[int(min(distance, rmax) / rules.step)]
    if nearest > farthest:
        return 0
    nearest = max(nearest, clear, 1e-7 * rmax)  # a repeated point gets the limit of a small circle
    span = max(min(farthest, rmax) - nearest, 1e-7 * rmax)
    count = int(min(rules.radii * (1 + 25 * math.sqrt(importance * node["mass"])), _MOST_RADII))
    for k in range(count):
        room.radii[k] = nearest + span * (k / (count - 1)) ** 2
    radii, arcs = room.radii[:count], room.arcs
    shares_at(rules.chords, rules.detail, node["x"], node["y"], radii, arcs[0], room.seen, room.queue, room.slots)
    for k in range(count):
        arcs[0, k] *= radii[k]
    arcs[0, count] = arcs[0, count - 1]
    for k in range(count):
        before, after = min(max(k, 1), count - 2), min(k + 1, count - 2)
        bend = arcs[0, before - 1] - 2 * arcs[0, before] + arcs[0, before + 1]
        arcs[1, k] = (bend + arcs[0, after - 1] - 2 * arcs[0, after] + arcs[0, after + 1]) / 4
    return count


@kernel
def _settle(rules: Rules, at: int, settled: int, clear: float, radii: int, room: _Room, sums: Floats) -> None:
    nodes, node, held = rules.nodes, rules.nodes[at], np.uint64(0)
    for k in range(settled):
        other_at, draws = room.settled[k], np.uint64(room.draws[k])
        other, inner = nodes[other_at], nodes[max(at, other_at)]
        mass = np.float64(node["mass"]) * other["mass"]
        if _nested(at, node, other_at, other):  # no point is its own neighbour
            if draws:
                mass = inner["pairs"] + np.float64(inner["mass"]) * (nodes[min(at, other_at)]["mass"] - inner["mass"])
            else:
                sums[0] -= np.float64(inner["mass"]) ** 2 - inner["pairs"]
        if draws:
            seed = np.uint64(at) << _HALF | np.uint64(other_at)
            held = _draw(rules.lots, node, other, seed, draws, mass, room.batch, held)
        else:
            held = _list_pairs(rules.lots, node, other, room.batch, held)
        if held >= _BATCH or k == settled - 1:
            _add_batch(rules, held, clear, radii, room, sums)
            held = np.uint64(0)


@kernel
def _draw(
    lots: Floats, node: np.void, other: np.void, seed: Count, draws: Count, mass: float, batch: Floats, held: Count
) -> Count:
    """The draws stride evenly through the other node's lots, and through this one's by the golden ratio. Both start at
    a hash of the seed. Places among the lots have 32 bits of fraction."""
    turn = seed * _GOLDEN
    turn = (turn ^ turn >> _HALF) * np.uint64(0xBF58476D1CE4E5B9)
    stride = (np.uint64(other["lots"]) << _HALF) // draws
    place = (np.uint64(other["first_lot"]) << _HALF) + np.uint64(
        np.int64(np.int64(turn >> _HALF) / 2**32 * np.int64(stride))
    )
    turn, each = (turn ^ turn >> _HALF) * np.uint64(0x94D049BB133111EB), mass / np.int64(draws)
    first, count = np.uint64(node["first_lot"]), np.uint64(node["lots"])
    for k in range(held, held + draws):
        i, j = first + ((turn >> _HALF) * count >> _HALF), place >> _HALF
        batch[0, k], batch[1, k] = (lots[i, 0] - lots[j, 0]) ** 2 + (lots[i, 1] - lots[j, 1]) ** 2, each
        turn, place = turn + _GOLDEN, place + stride
    return held + draws


@kernel
def _list_pairs(lots: Floats, node: np.void, other: np.void, batch: Floats, held: Count) -> Count:
    first, count = np.uint64(other["first_lot"]), np.uint64(other["lots"])
    for i in range(np.uint64(node["first_lot"]), np.uint64(node["first_lot"]) + np.uint64(node["lots"])):
        x, y = lots[i, 0], lots[i, 1]
        for j in range(count):
            batch[0, held + j], batch[1, held + j] = (lots[first + j, 0] - x) ** 2 + (lots[first + j, 1] - y) ** 2, 1.0
        held += count
    return held


@kernel
def _add_batch(rules: Rules, count: Count, clear: float, radii: int, room: _Room, sums: Floats) -> None:
    """In passes, of which those without a look-up vectorise."""
    batch, steps, arcs, per_metre, beyond = room.batch, room.steps, room.arcs, 1 / rules.step, len(sums) - 1.0
    for k in range(count):
        batch[0, k] = math.sqrt(batch[0, k])
        steps[k] = np.int32(min(max(batch[0, k] - rules.slack, 0.0) * per_metre, beyond))
    if radii:
        nearest, per_span, last = room.radii[0], 1 / (room.radii[radii - 1] - room.radii[0]), radii - 1.0
        for k in range(count):
            batch[2, k] = math.sqrt(min(max(batch[0, k] - nearest, 0.0) * per_span, 1.0)) * last
        for k in range(count):
            below = np.uint32(batch[2, k])
            part, rise = batch[2, k] - below, arcs[0, below + np.uint32(1)] - arcs[0, below]
            batch[2, k] = arcs[0, below] + part * (rise - (1 - part) * arcs[1, below])
        for k in range(count):
            share = min(max(batch[2, k] / max(batch[0, k], nearest), LEAST_SHARE), 1.0)
            batch[1, k] /= 1.0 if batch[0, k] < clear else share
    for k in range(count):
        sums[np.uint32(steps[k])] += batch[1, k]
