"""Distinct locations in Z-order, with a tree of bounding boxes over them."""

from dataclasses import dataclass

import numpy as np

from spatialdb.compute.jit import kernel
from spatialdb.geo import sphere
from spatialdb.geo.arrays import Floats, Ints

LEAF = 16  # locations in a leaf of the tree
BITS = 31  # of each coordinate in a key


@dataclass(frozen=True)
class Locations:
    """The distinct places of some points, with their chart coordinates `u` and `v`, each (locations,).

    A square of side `grain` · 2^k is a run of locations whose keys agree but for the last 2k bits.
    """

    u: Floats
    v: Floats
    radius: float
    of_point: Ints  # (points,): the index of each point's location
    keys: Ints
    grain: float
    space: Floats  # (locations, 3): x, y, z in metres, between which distance is a straight line
    boxes: Floats  # (nodes, 2, 3): low and high corners. Node 1 is the root, and 2n and 2n + 1 are the halves of n

    def __len__(self) -> int:
        return len(self.u)

    @property
    def diameter(self) -> float:
        """The diagonal of the box round all the locations."""
        return float(np.linalg.norm(self.boxes[1, 1] - self.boxes[1, 0]))


def locations_of(u: Floats, v: Floats, radius: float) -> Locations:
    """Index (n,) points in chart coordinates. `radius` is that of the sphere, or 0 on the plane."""
    grain = max(np.ptp(u), np.ptp(v), 1e-9) / (2**BITS - 1)
    keys = z_keys(u, v, u.min(), v.min(), grain)
    order = np.argsort(keys)
    keys, u, v = keys[order], u[order], v[order]
    moved = (u[1:] != u[:-1]) | (v[1:] != v[:-1])
    if (unsettled := keys[1:][moved & (keys[1:] == keys[:-1])]).size:  # closer than a grain, yet not the same
        tied = np.flatnonzero(np.isin(keys, unsettled))
        settled = tied[np.lexsort((v[tied], u[tied], keys[tied]))]
        order[tied], u[tied], v[tied] = order[settled], u[settled], v[settled]
        moved = (u[1:] != u[:-1]) | (v[1:] != v[:-1])
    first = np.r_[True, moved]
    of_point = np.empty(len(order), np.uint32)
    of_point[order] = np.cumsum(first, dtype=np.uint32) - 1
    u, v, keys = u[first], v[first], keys[first]
    space = np.column_stack([u, v, np.zeros(len(u))])
    if radius:
        space = radius * sphere.unit_vectors(u / radius, v / radius)
    boxes = np.stack([over_tree(np.minimum, space, np.inf), over_tree(np.maximum, space, -np.inf)], axis=1)
    return Locations(u, v, radius, of_point, keys, float(grain), space, boxes)


@kernel
def _spread_bits(n: int) -> int:
    """Put a zero before each of the low 32 bits."""
    for shift, mask in (
        (16, 0x0000FFFF0000FFFF), (8, 0x00FF00FF00FF00FF), (4, 0x0F0F0F0F0F0F0F0F),
        (2, 0x3333333333333333), (1, 0x5555555555555555),
    ):  # fmt: skip
        n = (n | n << shift) & mask
    return n


@kernel
def z_keys(u: Floats, v: Floats, west: float, south: float, grain: float) -> Ints:
    """The Z-order of (n,) points: the bits of their column and row, in cells of side `grain`, interleaved."""
    keys = np.empty(len(u), np.int64)
    for p in range(len(u)):
        keys[p] = _spread_bits(int((u[p] - west) / grain)) | _spread_bits(int((v[p] - south) / grain)) << 1
    return keys


def over_tree(combine: np.ufunc, values: Floats, empty: float) -> Floats:
    """Combine the values of the locations under each node: from (locations, ...) to (nodes, ...)."""
    starts = np.arange(0, len(values), LEAF)
    first = 1 << (len(starts) - 1).bit_length()  # of the leaves, and then of each level above
    nodes = np.full((2 * first, *values.shape[1:]), empty)
    nodes[first : first + len(starts)] = combine.reduceat(values, starts)
    while first := first // 2:
        nodes[first : 2 * first] = combine(nodes[2 * first : 4 * first : 2], nodes[2 * first + 1 : 4 * first : 2])
    return nodes


@kernel
def squared_gap(boxes: Floats, node: int, box: Floats) -> float:
    """The squared distance between a node's box and another of shape (2, 3)."""
    total = 0.0
    for axis in range(3):
        total += max(boxes[node, 0, axis] - box[1, axis], box[0, axis] - boxes[node, 1, axis], 0.0) ** 2
    return total


@kernel
def near_box(space: Floats, boxes: Floats, box: Floats, reach: float, found: Ints) -> int:
    """Put the locations within reach of a box into `found`, and return their number."""
    leaves, count, node = len(boxes) // 2, 0, 1
    while True:
        if squared_gap(boxes, node, box) <= reach * reach:
            if node < leaves:
                node *= 2
                continue
            for p in range((node - leaves) * LEAF, min((node - leaves + 1) * LEAF, len(space))):
                gap = 0.0
                for axis in range(3):
                    gap += max(space[p, axis] - box[1, axis], box[0, axis] - space[p, axis], 0.0) ** 2
                found[count] = p
                count += int(gap <= reach * reach)
        while node % 2:  # on to the next subtree
            node //= 2
        if node == 0:
            return count
        node += 1
