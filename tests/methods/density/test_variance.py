import numpy as np
import pytest

from spatialdb.compute.scratch import DiskArray, Scratch
from spatialdb.methods.density.kernels import KERNELS
from spatialdb.methods.density.sources import Sources, as_array
from spatialdb.methods.density.variance import variance_sources


@pytest.mark.parametrize("on_disk", [False, True])
def test_only_heavy_points_get_tails_as_high_as_their_squared_kernels_at_the_cut(monkeypatch, on_disk):
    monkeypatch.setattr("spatialdb.compute.scratch.CHUNK", 10)  # so that most chunks have no heavy point
    u, dispersion = np.arange(100.0), np.ones(100)
    dispersion[[35, 71]] = 20, 50
    if on_disk:
        kept = [DiskArray(Scratch()), DiskArray(Scratch())]
        for array, values in zip(kept, (u, dispersion), strict=True):
            array.append(values)
        u, dispersion = kept
    _, tails, _ = variance_sources(Sources(u, u, as_array(2.0), as_array(3.0), KERNELS["gaussian"], 0.0), dispersion)
    at_cut = 1e6 * np.exp(-(4.5**2) / 4) / (2 * np.pi * 3.0**2)
    assert tails.u[:].tolist() == [35, 71]
    assert tails.weights[:] == pytest.approx(np.array([20, 50]) * 2.0**2 * at_cut)
