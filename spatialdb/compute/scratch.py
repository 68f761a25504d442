"""Arrays that are kept in a scratch file, for more points than memory should hold.

They are read and not mapped, so that a process's memory stays that of the chunks it is working on.
"""

import bisect
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from spatialdb._errors import SpatialdbError
from spatialdb.compute.threads import slices
from spatialdb.geo.arrays import Floats, Ints

CHUNK = 1 << 21  # values in memory at once
_DOUBLE = 8  # bytes


class Scratch:
    """A temporary file that threads can share. It is removed when nothing refers to it any more."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="spatialdb-")  # noqa: SIM115
        self._lock, self._size = threading.Lock(), 0
        weakref.finalize(self, self._file.close)

    def keep(self, values: np.ndarray) -> "Kept":
        """Append an array to the file, and return the means to read it back."""
        with self._lock:
            start, self._size = self._size, self._size + values.nbytes
        self.write(start, values)
        return Kept(self, start, values.shape, values.dtype)

    def write(self, start: int, values: np.ndarray) -> None:
        """Write an array at byte `start`."""
        try:
            with self._lock:
                self._file.seek(start)
                self._file.write(np.ascontiguousarray(values).data)
                self._file.flush()
        except OSError as error:
            raise SpatialdbError(
                f"The points cannot wait in {tempfile.gettempdir()}: {error.strerror}. Set TMPDIR to a larger disk."
            ) from None

    def read(self, start: int, out: np.ndarray) -> np.ndarray:
        """Fill `out` from byte `start` on, and return it."""
        with self._lock:
            self._file.seek(start)
            self._file.readinto(out.data)
        return out


@dataclass(frozen=True, slots=True)
class Kept:
    """An array in a scratch file, from byte `start` on. Its length is that of its last axis."""

    scratch: Scratch
    start: int
    shape: tuple[int, ...]
    kind: np.dtype[Any]

    def __len__(self) -> int:
        return self.shape[-1]

    def read(self) -> np.ndarray:
        return self.scratch.read(self.start, np.empty(self.shape, self.kind))


class DiskArray:
    """Stands in for an (n,) array of doubles wherever that is only sliced or summarised."""

    def __init__(self, scratch: Scratch) -> None:
        self.scratch = scratch
        self._offsets: list[int] = []  # the byte at which each appended segment starts in the file
        self._firsts = [0]  # the index of each segment's first value, and then the length
        self._summaries: dict[np.ufunc, float] = {}

    def __len__(self) -> int:
        return self._firsts[-1]

    def append(self, values: Floats) -> None:
        self._offsets.append(self.scratch.keep(np.asarray(values, np.float64)).start)
        self._firsts.append(len(self) + len(values))
        self._summaries.clear()

    def _stretches(self, start: int, stop: int) -> Iterator[tuple[int, slice]]:
        """Cut a range at the ends of segments. Yields each stretch's byte in the file, and its slice of the range."""
        segment, at = bisect.bisect_right(self._firsts, start) - 1, start
        while at < stop:
            end = min(self._firsts[segment + 1], stop)
            yield self._offsets[segment] + _DOUBLE * (at - self._firsts[segment]), slice(at - start, end - start)
            segment, at = segment + 1, end

    def __getitem__(self, which: slice) -> Floats:
        start, stop, step = which.indices(len(self))
        if step > 1:
            stride = step * max(CHUNK // step, 1)
            chunks = [self[at : min(at + stride, stop)][::step].copy() for at in range(start, stop, stride)]
            return np.concatenate([np.empty(0), *chunks])
        out = np.empty(max(stop - start, 0))
        for offset, within in self._stretches(start, stop):
            self.scratch.read(offset, out[within])
        return out

    def __setitem__(self, which: slice, values: Floats) -> None:
        for offset, within in self._stretches(*which.indices(len(self))[:2]):
            self.scratch.write(offset, np.asarray(values[within], np.float64))
        self._summaries.clear()

    def __array__(self, *_: object, **__: object) -> Floats:
        raise TypeError("This array is on disk because it may not fit in memory. Go through it in slices.")

    def _summary(self, reduction: np.ufunc) -> float:
        if not self._summaries:
            reductions = (np.minimum, np.maximum, np.add)
            chunks = (self[chunk] for chunk in slices(len(self), CHUNK))
            found = np.array([[each.reduce(chunk) for each in reductions] for chunk in chunks])
            self._summaries = {each: each.reduce(column) for each, column in zip(reductions, found.T, strict=True)}
        return self._summaries[reduction]

    def min(self) -> float:
        return self._summary(np.minimum)

    def max(self) -> float:
        return self._summary(np.maximum)

    def sum(self) -> float:
        return self._summary(np.add)

    def mean(self) -> float:
        return self.sum() / len(self)

    def any(self) -> bool:
        return bool(self.min() or self.max())


def on_disk(values: object) -> bool:
    return isinstance(values, DiskArray)


def mapped(function: Callable[..., Floats], *arrays: Floats) -> Floats:
    """Apply an elementwise function to arrays of shape (n,) or (1,), a chunk at a time.

    The result is (n,), and is on disk if the first of the longest arrays is.
    """
    longest: Any = max(arrays, key=len)
    if len(longest) <= CHUNK and not on_disk(longest):
        return function(*arrays)
    chunks = slices(len(longest), CHUNK)
    results = (function(*(each[chunk] if len(each) == len(longest) else each for each in arrays)) for chunk in chunks)
    if not isinstance(longest, DiskArray):
        return np.concatenate(list(results))
    out = DiskArray(longest.scratch)  # a file for each would be too many, with a run for each week
    for result in results:
        out.append(result)
    return cast(Floats, out)


def concatenated(arrays: Sequence[Floats]) -> Floats:
    """Join arrays end to end. The result is on disk if any of them is."""
    kept: Any = next(filter(on_disk, arrays), None)
    if kept is None:
        return np.concatenate(arrays)
    out = DiskArray(kept.scratch)
    for array in arrays:
        for chunk in slices(len(array), CHUNK):
            out.append(array[chunk])
    return cast(Floats, out)


def without(values: Any, indices: Ints) -> Any:
    """Like `np.delete`. The result is on disk if `values` is."""
    if not on_disk(values):
        return np.delete(values, indices)
    out = DiskArray(values.scratch)
    for chunk in slices(len(values), CHUNK):
        out.append(np.delete(values[chunk], indices[(indices >= chunk.start) & (indices < chunk.stop)] - chunk.start))
    return out
