"""A binary tree of places, in which each node knows the mass, centre and reach of its points."""

import math
from dataclasses import dataclass

import numpy as np

from spatialdb.compute.jit import kernel
from spatialdb.geo.arrays import Flags, Floats, Ints
from spatialdb.methods.locations import z_keys

# Nodes lie in preorder: a node's first child follows it, and its subtree stops before `end`.
NODE = np.dtype(
    [
        *((name, np.float64) for name in ("x", "y")),
        *((name, np.float32) for name in ("reach", "mass")),
        ("pairs", np.float64),  # Σ m_i m_j over its own points, i ≠ j
        *((name, np.uint32) for name in ("second", "end", "first_lot", "lots")),
    ]
)
GROUPS = 32
_BITS = 29  # for each axis of a key. Points that agree in them are one place
_GROUP_SHIFT = 2 * _BITS
_LOTS_A_POINT = 3  # on average, where masses are not whole numbers


@dataclass(frozen=True)
class Tree:
    nodes: np.ndarray
    roots: Ints  # of each group, or -1 if it has no points
    lots: Floats  # rows of x and y: the places in order, each as often as its mass, so that a node's can be drawn
    whole_lots: bool  # whether each lot has a mass of exactly 1


def build(x: Floats, y: Floats, mass: Floats | None, group: Ints | Flags | None) -> Tree:
    """Each group is a subtree. Within it, squares are halved across and down in turn."""
    west, south = x.min(), y.min()
    side = max(x.max() - west, y.max() - south) or 1.0
    keys = z_keys(x, y, west, south, side / ((1 << _BITS) - 1))
    if group is not None:
        keys |= group.astype(np.int64) << _GROUP_SHIFT
    keys, places = _places(keys, np.argsort(keys), x, y, np.empty(0) if mass is None else mass.astype(float))
    unit = 1.0 if mass is None or mass.dtype.kind in "iu" else float(mass.mean()) / _LOTS_A_POINT
    lots = np.maximum(np.rint(places[2, : len(keys)] / unit), 1).astype(np.int64)
    nodes, roots = np.empty(2 * len(keys) - 1, NODE), np.full(GROUPS, -1)
    _grow(keys, places, np.r_[0, np.cumsum(lots)], nodes, roots)
    return Tree(nodes, roots, np.repeat(places[:2, : len(keys)].T, lots, axis=0), unit == 1)


@kernel
def _places(keys: Ints, order: Ints, x: Floats, y: Floats, mass: Floats) -> tuple[Ints, Floats]:
    """The distinct keys, and rows of x, y, Σ m and Σ m² that begin with theirs."""
    distinct, out, last = keys[order], np.empty((4, len(keys))), -1
    for k in range(len(order)):  # apart from the merging, so that the cache misses overlap
        out[0, k], out[1, k], out[2, k] = x[order[k]], y[order[k]], mass[order[k]] if len(mass) else 1.0
    for k in range(len(order)):
        own = out[2, k]
        if last < 0 or distinct[k] != distinct[last]:
            last += 1
            distinct[last], out[0, last], out[1, last] = distinct[k], out[0, k], out[1, k]
            out[2, last] = out[3, last] = 0.0
        out[0, last], out[1, last] = min(out[0, last], out[0, k]), min(out[1, last], out[1, k])
        out[2, last] += own
        out[3, last] += own * own
    return distinct[: last + 1], out


@kernel
def _grow(keys: Ints, places: Floats, first_lots: Ints, nodes: np.ndarray, roots: Ints) -> None:
    waiting, top = np.empty((66, 2), np.int64), 1
    waiting[0, 0], waiting[0, 1] = 0, len(keys)
    for at in range(len(nodes)):
        top -= 1
        start, stop, node = waiting[top, 0], waiting[top, 1], nodes[at]
        _describe(node, places, start, stop)
        node["first_lot"], node["lots"] = first_lots[start], first_lots[stop] - first_lots[start]
        node["end"] = node["second"] = at + 2 * (stop - start) - 1
        differing, group = keys[start] ^ keys[stop - 1], keys[start] >> _GROUP_SHIFT
        if not differing >> _GROUP_SHIFT and roots[group] < 0:
            roots[group] = at
        if differing:
            low, high = start, stop - 1  # the first key that has the highest differing bit
            while high - low > 1:
                middle = (low + high) >> 1
                is_second = keys[middle] ^ keys[stop - 1] < keys[middle] ^ keys[start]
                low, high = (low, middle) if is_second else (middle, high)
            node["second"] = at + 2 * (high - start)
            waiting[top, 0], waiting[top + 1, 0], waiting[top + 1, 1] = high, start, high
            top += 2


@kernel
def _describe(node: np.void, places: Floats, start: int, stop: int) -> None:
    mass = squares = east = north = farthest = 0.0
    x, y = places[0, start], places[1, start]
    for p in range(np.uint64(start), np.uint64(stop)):
        mass, squares = mass + places[2, p], squares + places[3, p]
        east, north = east + places[2, p] * (places[0, p] - x), north + places[2, p] * (places[1, p] - y)
    x, y = x + east / mass, y + north / mass
    for p in range(np.uint64(start), np.uint64(stop)):
        farthest = max(farthest, (places[0, p] - x) ** 2 + (places[1, p] - y) ** 2)
    node["x"], node["y"], node["mass"], node["reach"] = x, y, mass, 1.000001 * math.sqrt(farthest)
    node["pairs"] = mass * mass - squares if mass * mass > squares * (1 + 1e-12) else 0.0
