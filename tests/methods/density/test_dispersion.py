import numpy as np
import pytest

from spatialdb.compute.scratch import DiskArray, Scratch
from spatialdb.methods.density import dispersion as module
from spatialdb.methods.density.dispersion import dispersion
from spatialdb.methods.density.kernels import KERNELS
from spatialdb.methods.density.sources import Sources, as_array
from spatialdb.methods.time.blocks import choose_time_blocks

ONE, BANDWIDTH = np.ones(1), 400.0


def reports(each):
    random = np.random.default_rng(0)
    x, y, days = np.repeat(random.uniform(0, [[1e4], [1e4], [364]], (3, 12_000 // each)), each, axis=1)
    return Sources(x, y, ONE, as_array(BANDWIDTH), KERNELS["gaussian"], 0.0), days


@pytest.mark.parametrize("each", [1, 6])
def test_the_factors_give_the_variance_between_the_blocks_own_surfaces(each):
    sources, days = reports(each)
    blocks = choose_time_blocks(days, ONE)
    factors, block = dispersion(sources, days, blocks)[0], blocks.of(days, sources.u)
    at = np.random.default_rng(1).uniform(1000, 9000, (200, 2))
    kernels = np.exp(-((at[:, :1] - sources.u) ** 2 + (at[:, 1:] - sources.v) ** 2) / (2 * BANDWIDTH**2))
    sums = kernels @ (block[:, None] == np.arange(len(blocks.shares)))
    slow = ((sums - np.outer(sums.sum(axis=1), blocks.shares)) ** 2 / (1 - blocks.shares)).sum(axis=1)
    fast = kernels**2 @ factors - kernels.sum(axis=1) ** 2 / len(days)
    assert fast.mean() == pytest.approx(slow.mean(), rel=0.1)
    assert np.corrcoef(fast, slow)[0, 1] > 0.7
    assert factors.mean() == pytest.approx(each, rel=0.15)


def test_the_factors_are_the_same_in_parts_and_from_disk(monkeypatch):
    sources, days = reports(3)
    blocks = choose_time_blocks(days, ONE)
    narrow = Sources(sources.u, sources.v, ONE, as_array(60.0), sources.kernel, 0.0)
    whole, scratch = dispersion(narrow, days, blocks)[0], Scratch()
    kept = [DiskArray(scratch) for _ in range(3)]
    for array, values in zip(kept, (sources.u, sources.v, days), strict=True):
        array.append(values)
    monkeypatch.setattr("spatialdb.methods.density.tents.MOST_SUMS", 40_000)
    monkeypatch.setattr("spatialdb.methods.density.tents.CHUNK", 5000)
    monkeypatch.setattr(module, "CHUNK", 5000)
    streamed = Sources(kept[0], kept[1], ONE, narrow.bandwidths, sources.kernel, 0.0)
    assert dispersion(streamed, kept[2], blocks)[0][:] == pytest.approx(whole)
