"""Weighted points with their bandwidths, as the density kernels take them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from spatialdb.compute.scratch import on_disk
from spatialdb.geo.arrays import Box, Floats, Ints
from spatialdb.methods.density.kernels import GAUSSIAN, Kernel

KM2 = 1e6  # m²


@dataclass(frozen=True)
class Sources:
    """`u` and `v` are (n,) chart coordinates. `weights` and `bandwidths` are (n,), or (1,) if all points share one.

    If there is one bandwidth, the other arrays may be on disk. `radius` is that of the sphere, or 0 on the plane.
    """

    u: Floats
    v: Floats
    weights: Floats
    bandwidths: Floats
    kernel: Kernel
    radius: float

    def __len__(self) -> int:
        return len(self.u)

    @property
    def can_be_binned(self) -> bool:
        """Whether the surface is one convolution of the points, which takes a single Gaussian on the plane."""
        return self.kernel.shape == GAUSSIAN and not self.radius and len(self.bandwidths) == 1

    def columns(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The arrays, in the order that kernels take them."""
        return self.u, self.v, self.weights, self.bandwidths

    def extent(self) -> Box:
        """The box round the points, in chart coordinates."""
        return self.u.min(), self.v.min(), self.u.max(), self.v.max()

    def load(self) -> "Sources":
        """Stands in for `Piece.load`, since a piece reaches a worker as its sources."""
        return self

    def take(self, index: Ints | slice) -> "Sources":
        """The points with these indices, in memory."""

        def pick(values: Floats) -> Floats:
            if len(values) < len(self):
                return values
            return values[index] if isinstance(index, slice) else values.take(index)  # twice as fast as indexing

        u, v, weights, bandwidths = map(pick, self.columns())
        return Sources(u, v, weights, bandwidths, self.kernel, self.radius)

    @staticmethod
    def join(groups: "list[Sources]") -> "Sources":
        """All the points of several groups that have the same kernel."""
        u, v, weights, bandwidths = np.hstack([np.broadcast_arrays(*group.columns()) for group in groups])
        return replace(groups[0], u=u, v=v, weights=weights, bandwidths=bandwidths)

    def classes(self) -> Iterator[tuple[Ints | slice, "Sources"]]:
        """Yield the indices and sources of groups whose bandwidths are within a factor √2, and so suit one lattice."""
        if len(self.bandwidths) == 1:
            yield slice(None), self
            return
        steps = np.floor(2 * np.log2(self.bandwidths)).astype(np.int16)
        order = np.argsort(steps, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(steps[order])) + 1):
            yield members, self.take(members)


def as_array(values: Floats | float) -> Floats:
    """The values as contiguous, writable doubles. Numba would compile a kernel anew for any other kind of array."""
    return values if on_disk(values) else np.require(np.atleast_1d(values), np.float64, ["C", "W"])  # type: ignore[return-value]
