import numpy as np
import oracles
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from shapes import archipelago, clustered, uniform_in

from spatialdb._errors import SpatialdbError
from spatialdb.geo import sphere
from spatialdb.geo.crs import LONLAT
from spatialdb.geo.frame import SPHERE
from spatialdb.geo.region import edges_of
from spatialdb.geo.tiles import Tiles
from spatialdb.methods.density.chart import to_chart
from spatialdb.methods.density.edge import chart_edges, mass_inside
from spatialdb.methods.density.kernels import KERNELS
from spatialdb.methods.density.sources import Sources, as_array
from spatialdb.methods.density.surface import check_size, intensity
from spatialdb.methods.density.window import Window

COMPACT = [name for name in KERNELS if name != "gaussian"]


def sources_of(xy, bandwidth, weights=1.0, kernel="gaussian", radius=0.0):
    u, v = to_chart(as_array(xy[:, 0]), as_array(xy[:, 1]), radius)
    return Sources(u, v, as_array(weights), as_array(bandwidth), KERNELS[kernel], radius)


def cells_of(sources, size, window=None):
    column, row, values = Tiles.join(list(intensity(sources, size, window))).cells()
    return (np.c_[column, row] + 0.5) * size, values.astype(float)


def error_of_peak(xy, bandwidth, size, weights=1.0, kernel="gaussian", radius=0.0):
    cells, values = cells_of(sources_of(xy, bandwidth, weights, kernel, radius), size)
    some = np.r_[np.random.default_rng(0).permutation(len(cells))[:1500], np.argsort(values)[-300:]]
    space = oracles.in_space if radius else np.asarray
    exact = oracles.intensity(space(cells[some]), space(xy), bandwidth, weights, kernel)
    return np.abs(values[some] - exact).max() / exact.max()


@pytest.mark.parametrize("count", [1, 30, 20_000])
@pytest.mark.parametrize("cells_per_bandwidth", [0.15, 0.5, 1.2, 4, 7, 9, 60])
def test_gaussian_is_within_a_thousandth_of_the_peak_for_any_cell_size(count, cells_per_bandwidth):
    xy = clustered(count) + np.array([500_000, -6_000_000])
    weights = np.random.default_rng(1).uniform(0, 3, count)
    assert error_of_peak(xy, 40.0, 40 / cells_per_bandwidth, weights) < 3e-4


@given(st.integers(0, 10**6), st.integers(1, 3000), st.floats(1, 30), st.floats(5, 200))
def test_the_surface_integrates_to_the_total_weight(seed, count, cells_per_bandwidth, bandwidth):
    size = bandwidth / cells_per_bandwidth
    _, values = cells_of(sources_of(clustered(count, seed, 30 * bandwidth) - 15 * bandwidth, bandwidth, 2.0), size)
    assert values.sum() * size**2 / 1e6 == pytest.approx(2 * count, rel=2e-4)


def test_a_million_points_at_one_address_lose_nothing_to_rounding():
    for size in (100.0, 10.0, 1.0):
        cells, values = cells_of(sources_of(np.full((1_000_000, 2), 7.0), 30.0), size)
        exact = 1e6 * oracles.intensity(cells, np.full((1, 2), 7.0), 30.0)
        assert np.abs(values - exact).max() < 3e-4 * exact.max()


def test_far_points_add_only_their_own_tiles():
    xy = np.array([[0.0, 0], [3e6, -2e6], [-5e6, 5e6]])
    assert len(Tiles.join(list(intensity(sources_of(xy, 2.0), 0.5)))) <= 3 * 9


@pytest.mark.parametrize("size", [2.0, 10.0, 40.0])
def test_bandwidths_may_differ_by_point(size):
    xy = clustered(2000)
    bandwidths = np.exp(np.random.default_rng(2).uniform(np.log(8), np.log(300), len(xy)))
    assert error_of_peak(xy, bandwidths, size) < 1e-3


@pytest.mark.parametrize("kernel", COMPACT)
@pytest.mark.parametrize(("count", "size"), [(3, 20.0), (3, 0.25), (3000, 20.0), (3000, 1.5)])
def test_compact_kernels_equal_the_exact_sum(kernel, count, size):
    assert error_of_peak(clustered(count, extent=300), 100.0, size, kernel=kernel) < 5e-3


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_kernels_constants_match_its_shape(kernel):
    r = (np.arange(100_000) + 0.5) * 8e-5
    k, rings = oracles.PROFILES[kernel](r**2), 2 * np.pi * r * 8e-5
    shape = KERNELS[kernel]
    measured = (k @ rings, k[0], k**2 @ rings, np.sqrt(k * r**2 @ rings / 2))
    assert measured == pytest.approx((1, shape.height, shape.roughness, shape.spread), rel=1e-3)


@pytest.mark.parametrize("kernel", ["gaussian", "quartic"])
@pytest.mark.parametrize(("bandwidth", "size"), [(4e4, 1e4), (1e5, 2e4), (2e5, 5e3), (3e6, 1e5)])
@pytest.mark.parametrize("place", [(0, 0), (179.9, -17), (-180, 52), (25, 80), (-100, -88.5), (0, 89.999)])
def test_kernels_are_round_everywhere_on_the_sphere(place, bandwidth, size, kernel):
    xy = np.column_stack(SPHERE.project(*np.array([place, place], float).T, LONLAT))
    if abs(place[1]) > 85 and bandwidth < 2e6:
        bandwidth, size = 15 * bandwidth, 5 * size  # the grid's last row is far from the pole
    assert error_of_peak(xy, bandwidth, size, kernel=kernel, radius=sphere.RADIUS) < 3e-3


def test_no_weight_is_lost_or_doubled_at_the_antimeridian():
    xy = np.column_stack(SPHERE.project(np.array([179.9, -179.5, 10]), np.array([-17.0, 60, 0]), LONLAT))
    size = sphere.HALF_WIDTH / 2000
    _, values = cells_of(sources_of(xy, 1e5, radius=sphere.RADIUS), size)
    assert values.sum() * size**2 / 1e6 == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize("size", [3.0, 50.0])
def test_a_window_keeps_just_the_cells_whose_centre_is_inside(size):
    region = archipelago()
    sources = sources_of(uniform_in(region, 200), 300.0)
    everything, all_values = cells_of(sources, size)
    cells, values = cells_of(sources, size, Window(region))
    inside = shapely.contains_xy(region, *everything.T)
    assert np.array_equal(cells, everything[inside])
    assert values == pytest.approx(all_values[inside], abs=3e-4 * all_values.max())


def test_results_do_not_depend_on_the_number_of_threads(monkeypatch):
    sources = sources_of(clustered(1_200_000), 12.0)
    results = []
    for threads in ("1", "3"):
        monkeypatch.setenv("SPATIALDB_THREADS", threads)
        results.append(np.concatenate([cells_of(sources, size)[1] for size in (1.0, 4.0)]))
    assert np.array_equal(*results)


@pytest.mark.parametrize("kernel", KERNELS)
def test_variance_is_the_sum_of_squared_contributions(kernel):
    xy, weights = clustered(300), np.random.default_rng(0).uniform(1, 5, 300)
    tiles = Tiles.join(list(intensity(sources_of(xy, 50.0, weights, kernel), 20.0, with_variance=True)))
    column, row, _ = tiles.cells()
    cells = (np.c_[column, row] + 0.5) * 20
    exact = sum(oracles.intensity(cells, xy[[i]], 50.0, weights[i], kernel) ** 2 for i in range(300))
    tolerance = {"quartic": 0.05, "triweight": 0.08, "triangular": 0.2}.get(kernel, 1e-3)  # K² is only matched there
    assert tiles.variances[tiles.values > 0] == pytest.approx(exact, abs=tolerance * exact.max())


def test_an_absurd_grid_is_refused_with_a_resolution_that_fits():
    sources = sources_of(clustered(1000, extent=1e5), 3000.0)
    with pytest.raises(
        SpatialdbError, match=r"0\.01m makes a grid of [\d,]+ x .* --resolution of \d+m or more, which takes about"
    ):
        check_size(sources, 0.01, None)
    check_size(sources, 2.5, None)


def test_a_large_but_sparse_grid_is_allowed():
    check_size(sources_of(clustered(1000, extent=1e7), 4.0), 1.0, None)


@pytest.mark.parametrize(("kernel", "tolerance"), [("gaussian", 4e-4), *((name, 0.015) for name in COMPACT)])
@pytest.mark.parametrize("bandwidth", [60.0, 400.0, 20_000.0])
def test_mass_inside_a_region_with_a_lake_and_an_islet(kernel, tolerance, bandwidth):
    region = archipelago()
    xy = np.vstack([uniform_in(region, 30), shapely.get_coordinates(region)[::4]])
    found = mass_inside(sources_of(xy, bandwidth, kernel=kernel), edges_of(region))
    exact = oracles.mass_inside(xy, bandwidth, region, kernel, samples=700)
    assert found == pytest.approx(exact, rel=tolerance * (2 if bandwidth < 100 else 1))


def test_mass_at_the_sides_and_corners_of_a_box():
    xy = np.array([[0, 0], [500, 0], [1000, 1000], [0, 300], [500, 500], [500, 10]], float)
    found = mass_inside(sources_of(xy, 10.0), edges_of(shapely.box(0, 0, 1000, 1000)))
    assert found == pytest.approx([0.25, 0.5, 0.25, 0.5, 1, 0.841345], rel=2e-4)


def test_mass_with_a_bandwidth_for_each_point():
    region = archipelago()
    xy, bandwidths = uniform_in(region, 40), np.geomspace(50, 3000, 40)
    found = mass_inside(sources_of(xy, bandwidths), edges_of(region))
    assert found == pytest.approx(oracles.mass_inside(xy, bandwidths, region), rel=1e-3)


@pytest.mark.parametrize("latitude", [0, 60, 75])
def test_mass_on_the_sphere_reaches_across_the_antimeridian(latitude):
    halves = [shapely.box(174, latitude, 180, latitude + 4), shapely.box(-180, latitude + 1, -177, latitude + 5)]
    halves = shapely.transform(halves, lambda xy: np.column_stack(SPHERE.project(*xy.T, LONLAT)))
    xy = np.vstack([uniform_in(half, 10) for half in halves])
    region = shapely.union_all(halves)
    found = mass_inside(sources_of(xy, 1e5, radius=sphere.RADIUS), chart_edges(edges_of(region), sphere.RADIUS))
    exact = sum(oracles.mass_inside(xy, 1e5, half, samples=150, space=oracles.in_space) for half in halves)
    assert found == pytest.approx(exact, rel=5e-3)


@pytest.mark.parametrize(("kernel", "radius"), [("gaussian", sphere.RADIUS), ("quartic", 0.0), ("triangular", 0.0)])
def test_merging_a_crowd_keeps_the_surface(kernel, radius):
    xy = clustered(30_000, extent=3e5) + np.array([0, 6e6])
    assert error_of_peak(xy, 4e5 if kernel == "triangular" else 5e4, 600.0, kernel=kernel, radius=radius) < 4e-3


@pytest.mark.parametrize("size", [5.0, 10.0])
def test_many_points_on_one_lattice_need_no_sorting(monkeypatch, size):
    monkeypatch.setattr("spatialdb.methods.density.pieces.POINTS", 100_000)
    monkeypatch.setattr("spatialdb.methods.density.layers.pieces_by_patch", None)
    xy, weights = clustered(250_000) - 500, np.random.default_rng(1).uniform(0, 3, 250_000)
    cells, values = cells_of(sources_of(xy, 60.0, weights), size)
    some = np.r_[values.argmax(), np.random.default_rng(0).integers(len(cells), size=50)]
    exact = oracles.intensity(cells[some], xy, 60.0, weights)
    assert np.abs(values[some] - exact).max() < 3e-4 * exact.max()
    assert values.sum() * size**2 / 1e6 == pytest.approx(weights.sum(), rel=2e-4)
