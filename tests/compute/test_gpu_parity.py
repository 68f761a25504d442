"""Each GPU kernel against its CPU twin. This runs on a GPU if there is one; test_gpu.py runs it in the simulator."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from driving import array, load_xy
from shapes import clustered

from spatialdb.compute import gpu
from spatialdb.compute.placement import Placement, device_turn, placed, zeros
from spatialdb.geo import sphere
from spatialdb.methods.bandwidth import likelihood
from spatialdb.methods.density.kernels import KERNELS
from spatialdb.methods.density.lattice import Lattice
from spatialdb.methods.density.sources import Sources, as_array
from spatialdb.methods.density.stamps import stamp
from spatialdb.methods.density.surface import intensity
from spatialdb.methods.locations import locations_of
from spatialdb.methods.ripley.chunks import Chunk, counts_in
from spatialdb.methods.ripley.estimate import Estimator
from spatialdb.methods.ripley.points import Points
from spatialdb.methods.ripley.uniform import UniformSampler

pytestmark = [pytest.mark.may_skip, pytest.mark.skipif("gpu.problem()", reason="needs a GPU")]
MORE = 1 if gpu.SIMULATED else 200  # the simulator is slow
HOLED = shapely.Polygon([(0, 0), (100, 0), (90, 50), (100, 100), (0, 100)], [[(40, 40), (60, 45), (50, 60)]])


@pytest.fixture(autouse=True)
def _small_chunks(monkeypatch):
    monkeypatch.setattr("spatialdb.methods.density.cuda.AT_ONCE", 25 * MORE)


def assert_alike(work, tolerance):
    expected = work()
    with placed(Placement("cuda")) as placement:
        found = work()
    assert placement.gpus
    assert np.abs(expected).max() > 0
    assert np.abs(found - expected).max() <= tolerance * np.abs(expected).max()


def sources(count, kernel="gaussian", *, adaptive=False):
    random = np.random.default_rng(count)
    u, v = random.uniform(-3, 33, (2, count))
    bandwidths = random.uniform(2, 3, count) if adaptive else as_array(3.0)
    return Sources(u, v, random.uniform(0, 2, count), bandwidths, KERNELS[kernel], 0.0)


@pytest.mark.parametrize(
    ("kernel", "on_sphere"), [*((kernel, False) for kernel in KERNELS), ("gaussian", True), ("quartic", True)]
)
def test_adaptive_stamps(kernel, on_sphere):
    points, step, west, south = sources(7 * MORE, kernel, adaptive=True), 2.0, 0.0, 0.0
    if on_sphere:  # far north, and over the antimeridian
        step, west, south = 100e3, -np.pi * sphere.RADIUS, 1.2 * sphere.RADIUS
        u = (points.u - 15) * 50e3 % (-2 * west) + west
        points = replace(
            points, u=u, v=south + points.v * 50e3, bandwidths=points.bandwidths * 50e3, radius=sphere.RADIUS
        )

    def work():
        with device_turn():
            out = zeros((14, 17))
            stamp(out, west, step, south + step * np.arange(14), points)
            return gpu.fetch(out)

    assert_alike(work, 1e-4)


@pytest.mark.parametrize("binned", [True, False])
@pytest.mark.parametrize("made_here", [True, False])
def test_binning_and_convolution(binned, made_here):
    def fill():
        lattice = Lattice.covering((0, 0, 30, 30), 1.0, 0.0, binned=binned)
        lattice.add(sources((40 if binned else 4) * MORE))
        return lattice.finish()

    def work():
        lattice = None if made_here else fill()
        with device_turn():
            out = zeros((5, 9))
            (lattice or fill()).render(out, np.linspace(7, 19, 9), np.linspace(4, 11, 5))
            return gpu.fetch(out)

    assert_alike(work, 1e-4)


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("few", [10**6, 30])
def test_the_leave_one_out_likelihood(adaptive, few, monkeypatch):
    monkeypatch.setattr(likelihood, "_FEW_ON_A_GPU", few)
    xy = np.random.default_rng(0).normal(size=(60 * MORE, 2)) * 10 + 1e7  # where singles are a metre apart
    xy[-20:] += 4000
    places = locations_of(xy[:, 0].copy(), xy[:, 1].copy(), 0.0)
    bandwidths = np.linspace(8.1, 11, len(places)) if adaptive else 9.0
    assert_alike(lambda: np.array(likelihood.Likelihood(places, as_array(1.0), None)(bandwidths)), 1e-4)


def test_the_classes_of_a_block_are_drawn_together():
    points = replace(sources(6 * MORE), bandwidths=np.geomspace(2, 5, 6 * MORE))
    assert_alike(lambda: np.concatenate([tiles.values for tiles in intensity(points, 4.0)]).sum(axis=0), 1e-3)


@pytest.mark.parametrize(("count", "centres"), [(40, 40), (2500, 3)])  # a weight for each pair, and for each bin
@pytest.mark.parametrize(
    ("steps", "each_point", "corrected"), [(7, False, True), (2100, True, True), (7, False, False)]
)
def test_pair_histograms_with_edge_weights(count, centres, steps, each_point, corrected):
    x, y = UniformSampler(HOLED).draw(np.random.default_rng(0), count)
    x[:4], y[:4] = [0, 0, 5, 0], [0, 0, 0, 35]  # a repeated point on a corner, and ties with the steps
    marks = (1 + np.arange(count) % 3 / 2, np.arange(count) % 5 == 1) if each_point else ()  # masses, and two sets
    pattern = Estimator(HOLED, 35 if count < 100 else 70, steps, corrected).arrange(Points(x, y, *marks))
    chunk = Chunk(pattern, 0, min(centres * MORE, len(pattern.order)) if steps < 100 else min(centres, 5))

    def work():
        counts = counts_in(chunk, each_point)
        return counts if each_point else counts.sum(axis=0)

    assert_alike(work, 1e-7)


def test_a_run_records_its_device_and_matches_the_cpu(duck):
    load_xy(duck, "p", clustered(12 * MORE))
    duck.add_layer("square", shapely.box(-500, -500, 1500, 1500), crs="none")
    for analysis, options, query in (
        (duck.kde, {"bandwidth": 10, "resolution": 10}, "intensity from sdb_history.density_cells"),
        (duck.ripley, {"region": "square", "simulations": 2}, "k, l_upper from sdb_history.k_curves"),
    ):
        runs = [analysis("p", device=device, **options)[0] for device in ("auto", "cuda")]
        assert [run.device for run in runs] == ["cpu", "cuda"]
        assert set(runs[1].summary["gpus"]) <= set(duck.info()["devices"])
        ours, theirs = (
            np.sort(array(duck, f"select {query} where run_id = {run.run_id}"), axis=0)[-50:] for run in runs
        )
        assert ours == pytest.approx(theirs, rel=1e-3)
    assert duck.scale("p", device="cuda", repeats=1)[0].device == "cpu"
