"""Finds the populations of a pattern: the large groups of places that hang together."""

import math

import numpy as np

from spatialdb.geo.arrays import Floats, Ints

FEWEST_PLACES = 10
FEW = 0.02  # of the places
POPULATION = (5, 50)  # fewer places than the first are never a population, and the second always are
_DEEPEST = 4  # searches within searches


def separate_groups(x: Floats, y: Floats) -> list[Ints]:
    """The indices of the places in each population, the largest first. Each is searched again at its own size."""
    places = np.column_stack([x, y])

    def parted(members: Ints, depth: int) -> list[Ints]:
        own = places[members]
        if len(own) < FEWEST_PLACES or depth == _DEEPEST or not (size := float(np.ptp(core_of(own), axis=0).max())):
            return [members]
        found = populations_of(own, size, len(places))
        held = sum(map(len, found))
        if held < 0.9 * len(own) or (len(found) == 1 and held == len(own)):  # it is thinly spread, or whole
            return [members]
        return [group for each in found for group in parted(members[each], depth + 1)]

    return sorted(parted(np.arange(len(x)), 0), key=lambda members: (-len(members), members[0]))


def core_of(places: Floats) -> Floats:
    """The two corners, (2, 2), of the box that holds the middle 80% of the (n, 2) places each way."""
    left_out = math.ceil(len(places) / 10)
    return np.sort(places, axis=0)[[left_out, -1 - left_out]]


def populations_of(places: Floats, size: float, total: int) -> list[Ints]:
    """The indices of each group that is large, among `total` places in all.

    Places hang together through squares that touch, whose side is a quarter of `size`.
    """
    squares = np.floor((places - np.median(places, axis=0)) / (size / 4))
    occupied, square_of_place = np.unique(squares[:, 0] + 1j * squares[:, 1], return_inverse=True)
    unreached = {square: index for index, square in enumerate(occupied.tolist())}
    labels = np.empty(len(occupied), int)
    while unreached:
        start, label = unreached.popitem()
        labels[label], frontier = label, [start]
        while frontier:
            here = frontier.pop()
            for step in (1, -1, 1j, -1j, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j):
                if (index := unreached.pop(here + step, None)) is not None:
                    labels[index] = label
                    frontier.append(here + step)
    labels = labels[square_of_place]
    large = np.flatnonzero(np.bincount(labels) >= np.clip(FEW * total, *POPULATION))
    return [np.flatnonzero(labels == label) for label in large]
