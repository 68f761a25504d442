"""Sums points by area as they stream past. Memory follows the areas that have any, times the columns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from spatialdb._report import Advance, ignore_progress
from spatialdb.compute.jit import kernel
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo.arrays import Floats, Ints

CHUNK = 1 << 18
_FIBONACCI = 0x9E3779B97F4A7C15  # 2⁶⁴ over the golden ratio: the top bits of a product with it scatter keys evenly
Entry = tuple[Ints | int, Floats | float]  # the column that each point adds to, and how much


@dataclass(frozen=True)
class Overlaps:
    """The sums of the places that several areas share. `overlap` and `area` pair each with the keys of its areas."""

    sums: Floats  # (overlaps, columns)
    overlap: Ints
    area: Ints

    def surplus(self, keys: Ints) -> Floats:
        """Return (columns,): by how much the sums of these areas together exceed the sum of their points."""
        times = np.bincount(self.overlap[np.isin(self.area, keys)], minlength=len(self.sums))
        return np.maximum(times - 1, 0) @ self.sums


@dataclass(frozen=True)
class Tally:
    """The sums of the areas that have points."""

    keys: Ints  # (areas,), ascending
    sums: Floats  # (areas, columns)

    def shared_out(self, areas_of: Mapping[int, Ints]) -> "tuple[Tally, Overlaps]":
        """Add the row of each key in `areas_of`, which stands for an overlap, to the rows of all its areas."""
        shared = np.isin(self.keys, np.fromiter(areas_of, np.int64))
        members = [areas_of[key] for key in self.keys[shared]]
        overlap = np.repeat(np.arange(len(members)), [len(each) for each in members])
        overlaps = Overlaps(self.sums[shared], overlap, np.concatenate([self.keys[:0], *members]))
        if not members:
            return self, overlaps
        keys = np.union1d(self.keys[~shared], overlaps.area)
        sums = Tally(self.keys[~shared], self.sums[~shared]).on(keys)
        for areas, row in zip(members, overlaps.sums, strict=True):
            sums[np.searchsorted(keys, areas)] += row
        return Tally(keys, sums), overlaps

    def on(self, keys: Ints, columns: slice = slice(None)) -> Floats:
        """Return the sums with a row for each of these ascending keys, which must include the tally's own."""
        out = np.zeros((len(keys), self.sums[:, columns].shape[1]))
        out[np.searchsorted(keys, self.keys)] = self.sums[:, columns]
        return out


def tally(
    points: int,
    columns: int,
    read: Callable[[slice], tuple[Ints, Sequence[Entry]]],
    check: Callable[[int], None] = lambda _: None,
    advance: Advance = ignore_progress,
) -> Tally:
    """Sum so many points by key and column, a chunk at a time.

    `read` gives the (n,) keys of a slice of the points, and their entries. `check` is told the number of keys before
    room is made for them, and may raise.
    """

    def prepared(part: slice) -> tuple[Ints, Ints, Sequence[Entry]]:
        keys, entries = read(part)
        return *_factorised(keys), entries

    # `sums` has a row for each of the `known` keys in the order that they were met, and `order` sorts them.
    known, order, sums = np.empty(0, np.int64), np.empty(0, np.int64), np.zeros(0)
    for distinct, which, entries in in_parallel(prepared, slices(points, CHUNK)):
        if len(new := np.setdiff1d(distinct, known, assume_unique=True)):
            check(len(known) + len(new))
            known = np.r_[known, new]
            order = np.argsort(known)
            sums.resize(len(known) * columns, refcheck=False)  # in place, and filled with zeros
        rows = order[np.searchsorted(known, distinct, sorter=order)][which] * columns
        for column, amount in entries:
            np.add.at(sums, rows + column, amount)
        advance(len(which))
    return Tally(known[order], sums.reshape(-1, columns)[order])


@kernel
def _factorised(keys: Ints) -> tuple[Ints, Ints]:
    """Return the distinct keys and each key's position among them, by linear probing, which beats a sort."""
    bits = int(np.log2(len(keys) + 1)) + 2
    slots, distinct, which = np.full(1 << bits, -1, np.int32), np.empty_like(keys), np.empty(len(keys), np.int32)
    used = 0
    for p in range(len(keys)):
        place = np.int64(np.uint64(keys[p]) * np.uint64(_FIBONACCI) >> np.uint64(64 - bits))
        while slots[place] >= 0 and distinct[slots[place]] != keys[p]:
            place = (place + 1) & (len(slots) - 1)
        if slots[place] < 0:
            slots[place], distinct[used] = used, keys[p]
            used += 1
        which[p] = slots[place]
    return distinct[:used].copy(), which
