"""A hash of a set of points that does not depend on their order, which databases do not keep."""

from collections.abc import Sequence

import numpy as np

from spatialdb.compute.jit import kernel
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo.arrays import Ints


def fingerprint(columns: Sequence[np.ndarray]) -> str:
    """The sum of the rows' hashes, as 16 hexadecimal digits. Each column is (n,), with 8 bytes a value."""

    def total(part: slice) -> int:
        hashes = np.zeros(part.stop - part.start, np.uint64)
        for values in columns:
            _mix(hashes, np.require(values[part], requirements=["C", "W"]).view(np.uint64))
        return int(hashes.sum())

    return f"{sum(in_parallel(total, slices(len(columns[0]), 1 << 18))) % 2**64:016x}"


@kernel
def _mix(hashes: Ints, bits: Ints) -> None:
    """Stir one column into the rows' hashes. The steps and constants are those of SplitMix64."""
    for i in range(len(hashes)):
        z = hashes[i] + bits[i] + np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        hashes[i] = z ^ (z >> np.uint64(31))
