"""Sums of points on a coarse lattice, kept apart by group: a cheap stand-in for a surface for each group.

A point is shared among the four nodes round it by linear interpolation, so each node's weights form a tent.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spatialdb.compute.jit import kernel
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo.arrays import Floats, Ints

SPACING = 2.36  # standard deviations of the kernel: a tent then averages over the same area as a Gaussian
MOST_SUMS = 1 << 23  # of nodes times groups, held at once
CHUNK = 1 << 19  # points
_STRIPE = 3  # a stripe is 2³ rows of nodes
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, for Fibonacci hashing


class Nodes(NamedTuple):
    """The nodes that have points near them, in a hash table, so that empty space costs nothing."""

    keys: Ints
    slots: Ints  # 1 + the key's row of `sums`; 0 for a free place
    sums: Floats  # (nodes, groups, 2): Σ w t and Σ w² t², for the tent t
    spacing: float
    radius: float
    part: int  # it has only the stripes whose number leaves this remainder on division by `parts`
    parts: int


@dataclass(frozen=True)
class Tents:
    """`chunk` reads a slice of the points: their u, v, weights and groups. `spacing` is in metres on the ground."""

    chunk: Callable[[slice], tuple[Floats, Floats, Floats, Ints]]
    points: int
    groups: int
    spacing: float
    radius: float

    def parts(self) -> Iterator[Nodes]:
        """Yield all the nodes with their sums. A part that does not fit in memory is split in three."""
        waiting = [(0, 1)]
        while waiting:
            part, parts = waiting.pop()
            if (nodes := self._filled(part, parts)) is None:
                waiting += [(part + parts * n, parts * 3) for n in range(3)]
            else:
                yield nodes

    def _filled(self, part: int, parts: int) -> Nodes | None:
        most_sums = MOST_SUMS << parts // 1000  # one stripe cannot be split, so in the end the limit gives way
        capacity = min(4 * self.points, most_sums // self.groups)
        places = 1 << (2 * capacity).bit_length()
        arrays = np.empty(places, np.int64), np.zeros(places, np.int32), np.zeros((capacity, self.groups, 2))
        nodes, used = Nodes(*arrays, self.spacing, self.radius, part, parts), 0
        for chunk in in_parallel(self.chunk, slices(self.points, CHUNK)):
            if (used := _scatter(nodes, used, *chunk)) < 0:
                return None
        return nodes._replace(sums=nodes.sums[:used])

    def hand_back(self, nodes: Nodes, factors: Floats) -> None:
        """Add to the (n,) `factors` each point's mean of sums[node, group, 0] over its nodes, weighted by t²."""

        def gather(chunk: slice) -> tuple[slice, Floats]:
            (u, v, _, groups), out = self.chunk(chunk), np.empty(chunk.stop - chunk.start)
            _gather(out, nodes, u, v, groups)
            return chunk, out

        for chunk, values in in_parallel(gather, slices(self.points, CHUNK)):
            factors[chunk] += values


@kernel
def _row_under(u: float, row: int, spacing: float, radius: float) -> tuple[int, float]:
    """The key of the row's node to the west of u, and the share of the way to the next."""
    shrink = max(math.cos(row * spacing / radius), 0.0) if radius else 1.0
    across = u * shrink / spacing
    column = math.floor(across)
    return (row << 32) + column, across - column


@kernel
def _place_of(keys: Ints, slots: Ints, key: int) -> np.uint64:
    """Where the key is, or would go. Neighbours in a row mostly share a cache line."""
    mask = np.uint64(len(keys) - 1)
    place = ((np.uint64(key >> 2) * _GOLDEN >> np.uint64(32)) + np.uint64(key & 3)) & mask
    while slots[place] and keys[place] != key:
        place = (place + np.uint64(1)) & mask
    return place


@kernel
def _scatter(nodes: Nodes, used: int, u: Floats, v: Floats, weights: Floats, groups: Ints) -> int:
    """Add points to a table that has `used` nodes. Returns how many it then has, or -1 if they do not fit."""
    for p in range(len(u)):
        along, weight = v[p] / nodes.spacing, weights[min(p, len(weights) - 1)]
        for row in range(math.floor(along), math.floor(along) + 2):
            if nodes.parts > 1 and (row >> _STRIPE) % nodes.parts != nodes.part:
                continue
            key, east = _row_under(u[p], row, nodes.spacing, nodes.radius)
            for step in range(2):
                place = _place_of(nodes.keys, nodes.slots, key + step)
                if not nodes.slots[place]:
                    if used == len(nodes.sums):
                        return -1
                    used += 1
                    nodes.keys[place], nodes.slots[place] = key + step, used
                tent = weight * (1 - abs(along - row)) * (1 - abs(east - step))
                nodes.sums[nodes.slots[place] - 1, groups[p], 0] += tent
                nodes.sums[nodes.slots[place] - 1, groups[p], 1] += tent * tent
    return used


@kernel
def _gather(out: Floats, nodes: Nodes, u: Floats, v: Floats, groups: Ints) -> None:
    for p in range(len(u)):
        along, total, squares = v[p] / nodes.spacing, 0.0, 0.0
        for row in range(math.floor(along), math.floor(along) + 2):
            key, east = _row_under(u[p], row, nodes.spacing, nodes.radius)
            for step in range(2):
                square = ((1 - abs(along - row)) * (1 - abs(east - step))) ** 2
                squares += square
                if nodes.parts == 1 or (row >> _STRIPE) % nodes.parts == nodes.part:
                    slot = nodes.slots[_place_of(nodes.keys, nodes.slots, key + step)]
                    total += square * nodes.sums[slot - 1, groups[p], 0]
        out[p] = total / squares
