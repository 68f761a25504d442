"""The Gaussian estimate at the points themselves, and its leave-one-out likelihood.

Every location counts: nothing is sampled. The kernels in a square of the map go onto a lattice if they are many, and
are summed pair by pair if few. Both are good to about 1e-3 of a kernel's height. That is too rough for a
location with hardly any neighbour, so there the true tails are summed in logs, from a tree.
"""

import math
from collections.abc import Iterator
from importlib import import_module
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from spatialdb.compute import gpu
from spatialdb.compute.jit import kernel
from spatialdb.compute.placement import device_turn, offer_to_gpu, uses_gpu
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.density.chart import half_extent
from spatialdb.methods.density.edge import corrected
from spatialdb.methods.density.kernels import KERNELS, bell
from spatialdb.methods.density.lattice import Lattice
from spatialdb.methods.density.sources import KM2, Sources, as_array
from spatialdb.methods.locations import BITS, LEAF, Locations, near_box, over_tree, squared_gap

if TYPE_CHECKING:
    from spatialdb.methods.density.cuda import Places

_Unit = tuple[Sources, Ints, Ints]  # kernels of one class, their locations, and where each square of them starts
_GPU_SAVES = (2.5e-7, 1.3e-6)  # seconds of a core for each location, with one bandwidth and with many
_GAUSSIAN = KERNELS["gaussian"]
_REACH = _GAUSSIAN.reach
_FEW = 200  # kernels in a square, below which pairs are cheaper than a lattice
_FEW_ON_A_GPU = 8192  # one launch sums all such squares, and each lattice takes several
_SQUARE = 24  # bandwidths a side, at least
_LONELY = 0.1  # of its own kernel's height: a location with less from the others has its tails summed
_NEGLIGIBLE = 9.0  # e-folds below the sum so far
_UNIT = 1 << 15  # locations in a unit of work


class Likelihood:
    """The likelihood of a set of points as a function of their bandwidth, which is one number or one for each location.

    `weights` is (points,) or (1,), and acts as frequencies with a mean of 1. `edges` turn the edge correction on.
    """

    def __init__(self, places: Locations, weights: Floats, edges: Floats | None) -> None:
        self.places, self._edges = places, edges
        each = np.broadcast_to(weights / weights.mean(), places.of_point.shape)
        self.weights = np.bincount(places.of_point, each, len(places)).astype(float)
        self._total = float(len(each))
        self._resident = gpu.Resident(lambda: import_module("spatialdb.methods.density.cuda").Places(places))

    def sources(self, bandwidths: Floats | float) -> Sources:
        """A kernel at each location, with any edge correction in its weight."""
        places = self.places
        sources = Sources(places.u, places.v, self.weights, as_array(bandwidths), _GAUSSIAN, places.radius)
        return sources if self._edges is None else corrected(sources, self._edges)

    def sums(self, sources: Sources) -> Floats:
        """Σ_j w_j K_hj(x_i - x_j) at every location, its own kernel included."""
        offer_to_gpu(lambda: len(sources) * _GPU_SAVES[len(sources.bandwidths) > 1])
        if uses_gpu():
            return _sums_on_gpu(self.places, self._resident, sources)
        return _sums_on_cpu(self.places, sources)

    def adapted(self, bandwidth: float, alpha: float) -> Floats:
        """Brunsdon's bandwidth at each location: h (pilot / g)^-alpha, but no wider than all the points."""
        pilot = self.sums(self.sources(bandwidth))
        logs = np.log(np.maximum(pilot, 1e-6 / bandwidth**2))  # it can be zero where the weight is
        logs -= (logs * self.weights).sum() / self._total
        return np.clip(bandwidth * np.exp(-alpha * logs), 1e-4 * bandwidth, max(self.places.diameter, bandwidth))

    def __call__(self, bandwidths: Floats | float) -> float:
        """Σ log f_-i(x_i) for the density per km². All the points at a location are left out together."""
        logs = self._logs_of_others(self.sources(bandwidths))
        return float((self.weights * (logs + np.log(KM2 / (self._total - self.weights)))).sum())

    def without_itself(self, bandwidth: float) -> Floats:
        """The intensity per m² at each point of weight 1, from all the others, those at its own location included."""
        sources = self.sources(bandwidth)
        repeats = sources.weights * (1 - 1 / self.weights) * _GAUSSIAN.height / bandwidth**2
        return (np.exp(self._logs_of_others(sources)) + repeats)[self.places.of_point]

    def _logs_of_others(self, sources: Sources) -> Floats:
        """The log of `sums` without each location's own kernel."""
        places = self.places
        heights = _GAUSSIAN.height / sources.bandwidths**2
        others = self.sums(sources) - sources.weights * heights
        lonely = np.flatnonzero((others < _LONELY * np.maximum(sources.weights, 1) * heights) & (self.weights > 0))
        logs = np.log(np.maximum(others, 1e-300))
        if len(lonely):
            tree = (places.space, places.boxes, sources.weights, sources.bandwidths)
            widest = over_tree(np.maximum, np.broadcast_to(sources.bandwidths, len(places)), 0.0)
            with np.errstate(divide="ignore"):  # an empty node has a height of zero
                bounds = np.column_stack([np.log(over_tree(np.add, sources.weights * heights, 0.0)), 0.5 / widest**2])
            parts = in_parallel(lambda part: _log_tails(*tree, bounds, lonely[part]), slices(len(lonely), 4096))
            logs[lonely] = np.concatenate(list(parts))
        return logs


def _units(places: Locations, sources: Sources) -> Iterator[_Unit]:
    """Cut each class of bandwidths into squares, which are runs in Z-order, and group whole squares into units."""
    for chosen, group in sources.classes():
        members = np.arange(len(places), dtype=np.uint32)[chosen]
        level = np.clip(math.ceil(math.log2(_SQUARE * float(group.bandwidths.min()) / places.grain)), 0, BITS)
        squares = places.keys[chosen] >> 2 * level
        bounds = np.r_[0, np.flatnonzero(squares[1:] != squares[:-1]) + 1, len(squares)]
        cuts = np.unique(np.r_[np.searchsorted(bounds, np.arange(0, len(squares), _UNIT)), len(bounds) - 1])
        for first, last in pairwise(cuts):
            part = slice(bounds[first], bounds[last])
            yield group.take(part), members[part], bounds[first : last + 1] - bounds[first]


def _sums_on_cpu(places: Locations, sources: Sources) -> Floats:
    def add_up(unit: _Unit) -> list[tuple[Ints, Floats]]:
        group, members, bounds = unit
        found = np.empty(len(places) + 1, np.uint32)
        parts = [_by_pairs(places.space, places.boxes, members, group.weights, group.bandwidths, bounds, found)]
        for square in np.flatnonzero(np.diff(bounds) > _FEW):
            part = slice(bounds[square], bounds[square + 1])
            targets = _in_reach(places, group.take(part), members[part], found)
            lattice = _lattice_of(group.take(part))
            parts.append((targets, lattice.at(places.u[targets], places.v[targets], places.radius)))
        return parts

    sums = np.zeros(len(places))
    for parts in in_parallel(add_up, _units(places, sources)):
        for targets, values in parts:
            np.add.at(sums, targets, values)
    return sums


def _sums_on_gpu(places: Locations, resident: "gpu.Resident[Places]", sources: Sources) -> Floats:
    """Each device keeps sums of its own, so nothing comes back, and no thread waits for it, until the end."""
    sums = gpu.Resident(lambda: gpu.zeros((len(places),)))

    def add_up(unit: _Unit) -> None:
        group, members, bounds = unit
        crowded, found = np.diff(bounds) > _FEW_ON_A_GPU, np.empty(len(places) + 1, np.uint32)
        few, reach = np.stack([bounds[:-1], bounds[1:]])[:, ~crowded], _REACH * float(group.bandwidths.max())
        with device_turn():
            resident.here().add_pairs(sums.here(), group, members, few, reach)
        for square in np.flatnonzero(crowded):
            part = slice(bounds[square], bounds[square + 1])
            targets = _in_reach(places, group.take(part), members[part], found)
            with device_turn():
                lattice = _lattice_of(group.take(part)).smoothed()
                grid = (lattice.u0, lattice.v0, lattice.du, lattice.dv)
                resident.here().add_lattice(sums.here(), lattice.values, grid, targets)

    for _ in in_parallel(add_up, _units(places, sources)):
        pass
    return np.sum([gpu.fetch(each) for each in sums.made.values()], axis=0)


def _in_reach(places: Locations, sources: Sources, members: Ints, found: Ints) -> Ints:
    """The locations that the kernels of these members may reach. `found` is workspace."""
    reach = _REACH * float(sources.bandwidths.max())
    return found[: near_box(places.space, places.boxes, _box_of(places.space, members), reach, found)].copy()


def _lattice_of(sources: Sources) -> Lattice:
    """The sum of these kernels, as far as they reach."""
    west, south, east, north = sources.extent()
    half_u, half_v = half_extent(max(-south, north), _REACH * float(sources.bandwidths.max()), sources.radius)
    west, south, east, north = west - half_u, south - half_v, east + half_u, north + half_v
    if half_turn := math.pi * sources.radius:
        south, north = max(south, -half_turn / 2), min(north, half_turn / 2)
        if east - west > 2 * half_turn:
            west, east = -half_turn, half_turn
    spacing = float(sources.bandwidths.min()) / _GAUSSIAN.nodes
    binned = sources.can_be_binned and len(sources) > 3 * _FEW  # its wider margin pays only for a crowd
    return Lattice.covering((west, south, east, north), spacing, sources.radius, binned=binned).add(sources).finish()


@kernel
def _box_of(space: Floats, members: Ints) -> Floats:
    box = np.empty((2, 3))
    for axis in range(3):
        box[0, axis], box[1, axis] = np.inf, -np.inf
        for p in members:
            box[0, axis], box[1, axis] = min(box[0, axis], space[p, axis]), max(box[1, axis], space[p, axis])
    return box


@kernel
def _by_pairs(
    space: Floats, boxes: Floats, members: Ints, weights: Floats, bandwidths: Floats, bounds: Ints, found: Ints
) -> tuple[Ints, Floats]:
    """For the squares that have few kernels: the locations that they reach, and what they add there."""
    targets, values, size = np.empty(4 * _UNIT, np.uint32), np.empty(4 * _UNIT), 0
    kernels = np.empty((5, _FEW), np.float32)  # x, y and z from the square's corner, 1 / h², and the height
    for square in range(len(bounds) - 1):
        first, count = bounds[square], bounds[square + 1] - bounds[square]
        if count > _FEW:
            continue
        box, widest = _box_of(space, members[first : first + count]), 0.0
        for k in range(count):
            h = bandwidths[min(first + k, len(bandwidths) - 1)]
            for axis in range(3):
                kernels[axis, k] = space[members[first + k], axis] - box[0, axis]
            kernels[3, k], kernels[4, k] = 1 / h**2, weights[first + k] / (2 * math.pi * h**2)
            widest = max(widest, h)
        reached = near_box(space, boxes, box, _REACH * widest, found)
        if size + reached > len(targets):
            targets = np.concatenate((targets, np.empty(size + reached, np.uint32)))
            values = np.concatenate((values, np.empty(size + reached)))
        for p in found[:reached]:
            x = np.float32(space[p, 0] - box[0, 0])
            y = np.float32(space[p, 1] - box[0, 1])
            z = np.float32(space[p, 2] - box[0, 2])
            total = np.float32(0)
            for k in range(count):
                dx, dy, dz = kernels[0, k] - x, kernels[1, k] - y, kernels[2, k] - z
                total += kernels[4, k] * bell((dx * dx + dy * dy + dz * dz) * kernels[3, k])
            targets[size], values[size] = p, total
            size += 1
    return targets[:size], values[:size]


@kernel
def _log_tails(
    space: Floats, boxes: Floats, weights: Floats, bandwidths: Floats, bounds: Floats, lonely: Ints
) -> Floats:
    """log Σ_{j ≠ i} w_j K_hj(x_i - x_j), nearest subtree first, skipping those that cannot matter.

    `bounds` has, for each node of the tree, the log of its kernels' total height and 1 / 2h² of the widest.
    """
    leaves, logs = len(boxes) // 2, np.empty(len(lonely))
    height = round(math.log2(leaves))
    stack, here = np.empty(2 * height + 2, np.int64), np.empty((2, 3))
    for number, i in enumerate(lonely):
        for axis in range(3):
            here[0, axis] = here[1, axis] = space[i, axis]
        largest, total = -1e300, 0.0  # the sum is exp(largest) · total
        # The stack starts with the location's own leaf on top, and under it the siblings on the way to the root.
        leaf = leaves + i // LEAF
        for depth in range(height):
            stack[depth] = (leaf >> (height - 1 - depth)) ^ 1
        stack[height], depth = leaf, height + 1
        while depth:
            depth -= 1
            node = stack[depth]
            if bounds[node, 0] - squared_gap(boxes, node, here) * bounds[node, 1] < largest - _NEGLIGIBLE:
                continue
            if node < leaves:
                nearer = 2 * node + int(squared_gap(boxes, 2 * node + 1, here) < squared_gap(boxes, 2 * node, here))
                stack[depth], stack[depth + 1], depth = nearer ^ 1, nearer, depth + 2
                continue
            for j in range((node - leaves) * LEAF, min((node - leaves + 1) * LEAF, len(space))):
                h = bandwidths[min(j, len(bandwidths) - 1)]
                dx, dy, dz = space[j, 0] - space[i, 0], space[j, 1] - space[i, 1], space[j, 2] - space[i, 2]
                exponent = -(dx * dx + dy * dy + dz * dz) / (2 * h * h)
                if j != i and weights[j] > 0 and bounds[node, 0] + exponent > largest - _NEGLIGIBLE:
                    term = exponent + math.log(weights[j] / (2 * math.pi * h * h))
                    total = total * math.exp(min(largest - term, 0.0)) + math.exp(min(term - largest, 0.0))
                    largest = max(largest, term)
        logs[number] = largest + math.log(total)
    return logs
