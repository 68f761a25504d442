"""Sorts points into the squares that their kernels reach. Empty space costs nothing."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from spatialdb.compute.jit import kernel
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo import sphere
from spatialdb.geo.arrays import Box, Floats, Ints
from spatialdb.methods.density.chart import half_extent

Key = tuple[int, int]  # column and row of a square
CHUNK = 1 << 19
_STRETCH, _HALF_WIDTH, _HALF_HEIGHT = sphere.STRETCH, sphere.HALF_WIDTH, sphere.HALF_HEIGHT


def sort_into_patches(
    u: Floats, v: Floats, reach: float, side: float, radius: float, within: Box
) -> dict[Key, list[Ints]]:
    """For each square of the map, the indices of the points within `reach` of it, in pieces.

    Only squares that touch the box `within` count.
    """
    patches = defaultdict(list)
    for _, found in chunks_by_patch(u, v, reach, side, radius, within):
        for key, members in found:
            patches[key].append(members)
    return patches


def chunks_by_patch(
    u: Floats, v: Floats, reach: float, side: float, radius: float, within: Box
) -> Iterator[tuple[slice, list[tuple[Key, Ints]]]]:
    """The same, one chunk of points at a time."""
    west, south, east, north = (math.floor(edge / side) for edge in within)
    width, height = east - west + 1, north - south + 1

    def sort(chunk: slice) -> tuple[slice, list[tuple[Key, Ints]]]:
        keys, members = _entries(u[chunk], v[chunk], reach, side, radius, west, south, east, north)
        if width * height <= len(keys):
            keys, starts, members = _counting_sort(keys, members, width * height)
        else:
            order = np.argsort(keys, kind="stable")
            starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
            keys, members = keys[order[starts]], members[order]
        members += np.uint32(chunk.start)
        squares = [(west + key % width, south + key // width) for key in keys.tolist()]
        return chunk, list(zip(squares, np.split(members, starts[1:]), strict=False))

    return in_parallel(sort, slices(len(u), CHUNK) if width > 0 and height > 0 else [])


@kernel
def _counting_sort(keys: Ints, members: Ints, squares: int) -> tuple[Ints, Ints, Ints]:
    """The keys that occur, where the members of each start, and the members by key. It is stable."""
    places = np.zeros(squares, np.int64)
    for key in keys:
        places[key] += 1
    found, starts, count, total = np.empty(squares, np.int64), np.empty(squares, np.int64), 0, 0
    for key in range(squares):
        if places[key]:
            found[count], starts[count] = key, total
            places[key], total, count = total, total + places[key], count + 1
    ordered = np.empty_like(members)
    for k in range(len(keys)):
        ordered[places[keys[k]]] = members[k]
        places[keys[k]] += 1
    return found[:count], starts[:count], ordered


@kernel
def _map_box(u: float, v: float, reach: float, radius: float) -> Box:
    """The map's box round a kernel. On the sphere it may stick out past the antimeridian."""
    half_u, half_v = half_extent(v, reach, radius)
    if not radius:
        return u - half_u, v - half_v, u + half_u, v + half_v
    south = math.sin(max((v - half_v) / radius, -math.pi / 2)) * _HALF_HEIGHT
    north = math.sin(min((v + half_v) / radius, math.pi / 2)) * _HALF_HEIGHT
    return (u - half_u) * _STRETCH, south, (u + half_u) * _STRETCH, north


@kernel
def _entries(
    u: Floats, v: Floats, reach: float, side: float, radius: float, west: int, south: int, east: int, north: int
) -> tuple[Ints, Ints]:
    """A (square, point) pair for each square that a point reaches."""
    keys, members = np.empty(2 * len(u), np.int64), np.empty(2 * len(u), np.uint32)
    per_side, size = 1 / side, 0
    while True:
        for p in range(len(u)):
            x0, y0, x1, y1 = _map_box(u[p], v[p], reach, radius)
            first_row, last_row = max(math.floor(y0 * per_side), south), min(math.floor(y1 * per_side), north)
            done = west - 1
            for turn in range(-1 if radius else 0, 2 if radius else 1):
                low, high = x0 + turn * 2 * _HALF_WIDTH, x1 + turn * 2 * _HALF_WIDTH
                if radius and (high < -_HALF_WIDTH or low > _HALF_WIDTH):
                    continue
                for column in range(
                    max(math.floor(low * per_side), done + 1), min(math.floor(high * per_side), east) + 1
                ):
                    done = column
                    for row in range(first_row, last_row + 1):
                        if size < len(keys):
                            keys[size], members[size] = (row - south) * (east - west + 1) + column - west, p
                        size += 1
        if size <= len(keys):
            return keys[:size], members[:size]
        keys, members, size = np.empty(size, np.int64), np.empty(size, np.uint32), 0  # too small: go round again
