"""Sorts points into the patches, squares of the map, that their kernels reach. Empty space costs nothing."""

import math
from collections.abc import Iterator

import numpy as np

from spatialdb.compute.jit import kernel
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo.arrays import Box, Floats, Ints
from spatialdb.geo.sphere import HALF_HEIGHT, HALF_WIDTH, STRETCH
from spatialdb.methods.density.chart import half_extent

Key = tuple[int, int]  # the column and row of a square
CHUNK = 1 << 19  # points that are sorted at once


def chunks_by_patch(
    u: Floats, v: Floats, reach: float, side: float, radius: float, within: Box
) -> Iterator[tuple[slice, dict[Key, Ints]]]:
    """Yield each chunk of the (n,) points, with the indices of those that are within `reach` of each patch.

    Patches are `side` metres wide, and only those that touch the box `within` count.
    """
    west, south, east, north = (math.floor(edge / side) for edge in within)
    width, height = east - west + 1, north - south + 1

    def sort(chunk: slice) -> tuple[slice, dict[Key, Ints]]:
        count, capacity = 2 * (chunk.stop - chunk.start), 0
        while capacity < count:  # a second time, if the first guess was too small
            capacity = count
            patches, members = np.empty(capacity, np.int64), np.empty(capacity, np.uint32)
            count = _list_pairs(patches, members, u[chunk], v[chunk], reach, side, radius, west, south, east, north)
        numbers, patches = None, patches[:count]
        if width * height > count:  # most patches are empty, so only the others are counted
            numbers, patches = np.unique(patches, return_inverse=True)
        sizes, ordered = np.bincount(patches), np.empty(count, np.uint32)
        ends = np.cumsum(sizes)
        _counting_sort(ordered, ends - sizes, patches, members, chunk.start)
        numbers = np.flatnonzero(sizes) if numbers is None else numbers
        keys = [(west + number % width, south + number // width) for number in numbers.tolist()]
        return chunk, dict(zip(keys, np.split(ordered, ends[sizes > 0]), strict=False))

    return in_parallel(sort, slices(len(u), CHUNK) if width > 0 and height > 0 else [])


@kernel
def _counting_sort(ordered: Ints, cursors: Ints, patches: Ints, members: Ints, offset: int) -> None:
    for k in range(len(patches)):
        ordered[cursors[patches[k]]] = members[k] + offset
        cursors[patches[k]] += 1


@kernel
def _list_pairs(
    patches: Ints, members: Ints, u: Floats, v: Floats, reach: float, side: float, radius: float,
    west: int, south: int, east: int, north: int,
) -> int:  # fmt: skip
    """List a (patch, point) pair for each patch that a point reaches. Returns their number, even if not all fit."""
    per_side, count = 1 / side, 0
    turns = 1 if radius else 0  # on the sphere, a kernel may stick out past the antimeridian
    for p in range(len(u)):
        half_u, half_v = half_extent(v[p], reach, radius)
        x0, y0, x1, y1 = u[p] - half_u, v[p] - half_v, u[p] + half_u, v[p] + half_v
        if radius:  # from the chart to the world grid
            x0, x1 = x0 * STRETCH, x1 * STRETCH
            y0 = math.sin(max(y0 / radius, -math.pi / 2)) * HALF_HEIGHT
            y1 = math.sin(min(y1 / radius, math.pi / 2)) * HALF_HEIGHT
        first_row, last_row = max(math.floor(y0 * per_side), south), min(math.floor(y1 * per_side), north)
        done = west - 1  # the last column that has the point
        for turn in range(-turns, turns + 1):
            low, high = x0 + turn * 2 * HALF_WIDTH, x1 + turn * 2 * HALF_WIDTH
            if radius and (high < -HALF_WIDTH or low > HALF_WIDTH):
                continue
            for column in range(max(math.floor(low * per_side), done + 1), min(math.floor(high * per_side), east) + 1):
                done = column
                for row in range(first_row, last_row + 1):
                    if count < len(patches):
                        patches[count], members[count] = (row - south) * (east - west + 1) + column - west, p
                    count += 1
    return count
