"""A binary tree of places, in which each node knows the mass, centre and reach of its points."""

import math
from dataclasses import dataclass

import numpy as np

from spatialdb.compute.jit import kernel
from spatialdb.geo.arrays import Flags, Floats, Ints
from spatialdb.methods.locations import z_keys
from spatialdb.methods.ripley.records import record

# Nodes lie in preorder: a node's first child follows it, and its subtree stops before `end`.
_NODE = record(
    ("x y", float),  # its centre of mass
    ("reach mass", np.float32),  # its points are within `reach` of that
    ("pairs", float),  # Σ m_i m_j over its own points, i ≠ j
    ("second_child end first_ticket tickets", np.uint32),
)
DEEPEST = 66  # each level takes a bit of the key
_GROUPS = 32
_BITS = 29  # for each axis of a key. Points that agree in them are one place
_GROUP_SHIFT = 2 * _BITS
_TICKETS_A_POINT = 3  # on average, where masses are not whole numbers
_X, _Y, _MASS, _SQUARES = range(4)  # the rows of places


@dataclass(frozen=True)
class Tree:
    """A place holds tickets in proportion to its mass, as in a lottery, so that a node's points can be drawn."""

    nodes: np.ndarray
    roots: Ints  # of each group, or -1 if it has no points
    tickets: np.ndarray  # x + iy. A node's are side by side
    whole_tickets: bool  # whether each stands for a mass of exactly 1


def build(x: Floats, y: Floats, mass: Floats | None, group: Ints | Flags | None) -> Tree:
    """All are (n,). Each group is a subtree, within which squares are halved across and down in turn."""
    west, south = x.min(), y.min()
    side = max(x.max() - west, y.max() - south) or 1.0
    keys = z_keys(x, y, west, south, side / ((1 << _BITS) - 1))
    if group is not None:
        keys |= group.astype(np.int64) << _GROUP_SHIFT
    order = np.argsort(keys)
    keys, places = keys[order], np.empty((4, len(keys)))
    places[_X], places[_Y] = x[order], y[order]
    places[_MASS] = 1 if mass is None else mass[order]
    del order
    count = _merge_repeats(keys, places)
    ticket_mass = 1.0 if mass is None or mass.dtype.kind in "iu" else float(mass.mean()) / _TICKETS_A_POINT
    held = np.maximum(np.rint(places[_MASS, :count] / ticket_mass), 1).astype(np.int64)
    nodes, roots = np.empty(2 * count - 1, _NODE), np.full(_GROUPS, -1)
    _grow(keys[:count], places, np.r_[0, np.cumsum(held)], np.zeros(DEEPEST + 1, np.int64), nodes, roots)
    tickets = np.repeat(places[_X, :count] + 1j * places[_Y, :count], held)
    return Tree(nodes, roots, tickets, ticket_mass == 1)


@kernel
def _merge_repeats(keys: Ints, places: Floats) -> int:
    """Move the distinct of the sorted keys to the front, with Σ m and Σ m² of each. Returns their number."""
    last = -1
    for k in range(len(keys)):
        x, y, mass = places[_X, k], places[_Y, k], places[_MASS, k]
        if last < 0 or keys[k] != keys[last]:
            last += 1
            keys[last], places[_X, last], places[_Y, last] = keys[k], x, y
            places[_MASS, last] = places[_SQUARES, last] = 0.0
        places[_X, last], places[_Y, last] = min(places[_X, last], x), min(places[_Y, last], y)  # whatever their order
        places[_MASS, last] += mass
        places[_SQUARES, last] += mass * mass
    return last + 1


@kernel
def _grow(keys: Ints, places: Floats, first_tickets: Ints, stops: Ints, nodes: np.ndarray, roots: Ints) -> None:
    """`stops` is a stack of where the places of the waiting nodes stop."""
    start, top, stops[0] = np.int64(0), 0, len(keys)
    for at in range(len(nodes)):
        node, stop = nodes[at], stops[top]
        _describe(node, places, start, stop)
        node.first_ticket, node.tickets = first_tickets[start], first_tickets[stop] - first_tickets[start]
        node.end = node.second_child = at + 2 * (stop - start) - 1
        differing, group = keys[start] ^ keys[stop - 1], keys[start] >> _GROUP_SHIFT
        if not differing >> _GROUP_SHIFT and roots[group] < 0:
            roots[group] = at
        if not differing:
            start, top = stop, top - 1
            continue
        low, high = start, stop - 1  # bisect for the first key that has the highest differing bit
        while high - low > 1:
            middle = (low + high) >> 1
            is_second = keys[middle] ^ keys[stop - 1] < keys[middle] ^ keys[start]
            low, high = (low, middle) if is_second else (middle, high)
        node.second_child = at + 2 * (high - start)
        top += 1
        stops[top] = high


@kernel
def _describe(node: np.record, places: Floats, start: np.int64, stop: np.int64) -> None:
    mass = squares = east = north = farthest = 0.0
    x, y = places[_X, start], places[_Y, start]
    for p in range(np.uint64(start), np.uint64(stop)):
        mass += places[_MASS, p]
        squares += places[_SQUARES, p]
        east += places[_MASS, p] * (places[_X, p] - x)
        north += places[_MASS, p] * (places[_Y, p] - y)
    x, y = x + east / mass, y + north / mass
    for p in range(np.uint64(start), np.uint64(stop)):
        farthest = max(farthest, (places[_X, p] - x) ** 2 + (places[_Y, p] - y) ** 2)
    node.x, node.y, node.mass = x, y, mass
    node.reach = 1.000001 * math.sqrt(farthest)  # so that single precision does not round it down
    node.pairs = mass * mass - squares if mass * mass > squares * (1 + 1e-12) else 0.0


@kernel
def between_centres(node: np.record, other: np.record) -> float:
    return math.sqrt((other.x - node.x) ** 2 + (other.y - node.y) ** 2)
