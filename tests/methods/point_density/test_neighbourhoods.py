import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from shapes import clustered

from spatialdb.geo.sphere import unit_vectors
from spatialdb.methods.point_density import neighbourhoods as module
from spatialdb.methods.point_density.neighbourhoods import EARTH_RADIUS, neighbourhoods


def by_point(xy, radius, grid, **options):
    found = neighbourhoods(*xy.T, radius, grid, **options)
    return np.c_[found.count, found.mean, found.sd, found.skew][found.sites_of(slice(None))]


def direct(near, weights, days):
    dated = near * np.where(np.isnan(days), 0, weights)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = dated @ np.nan_to_num(days) / dated.sum(axis=1)
        second, third = (
            (dated * np.nan_to_num(days - mean[:, None]) ** k).sum(axis=1) / dated.sum(axis=1) for k in (2, 3)
        )
        return np.c_[near @ weights, mean, np.sqrt(second), np.where(second > 1e-9, third / second**1.5, np.nan)]


def great_circle(lonlat):
    vectors = unit_vectors(*np.radians(lonlat).T)
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(cdist(vectors, vectors) / 2, 1))


def around(place, degrees, count, seed):
    """Clustered round any place, a pole too."""
    x, y, z = (
        unit_vectors(*np.radians([place]).T)
        + np.c_[clustered(count, seed, 2) - 1, np.zeros(count)]
        @ np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
        * np.radians(degrees)
    ).T
    return np.degrees(np.c_[np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])


PLACES = st.sampled_from([(0, 0), (180, 10), (-95, 30), (20, 80), (0, 90), (180, -89.99)])


@given(PLACES, st.integers(0, 10**6), st.integers(1, 700), st.floats(2, 7.4))
def test_exact_results_equal_the_direct_sums_anywhere(place, seed, count, log_radius):
    random, radius = np.random.default_rng(seed), 10**log_radius
    lonlat = around(place, radius / 20_000, count, seed)
    lonlat = np.vstack([lonlat, lonlat[: count // 4]])
    weights, days = random.uniform(0.5, 3, len(lonlat)), random.integers(15_000, 16_000, len(lonlat)).astype(float)
    days[random.random(len(days)) < 0.2] = np.nan
    expected = direct(great_circle(lonlat) <= radius, weights, days)
    assert by_point(lonlat, radius, 0, spherical=True, weights=weights, days=days) == pytest.approx(
        expected, abs=1e-3, nan_ok=True
    )


@given(PLACES, st.integers(0, 10**6), st.floats(2, 7))
def test_gridded_counts_are_within_the_snapping_error_anywhere(place, seed, log_radius):
    radius = 10**log_radius
    lonlat = around(place, radius / 20_000, 500, seed)
    counts, distances = by_point(lonlat, radius, radius / 10, spherical=True)[:, 0], great_circle(lonlat)
    assert ((distances <= 0.84 * radius).sum(axis=1) <= counts).all()
    assert (counts <= (distances <= 1.16 * radius).sum(axis=1)).all()


@pytest.mark.parametrize("grid", [0, 10])
def test_on_a_plane_the_grid_is_exact_for_the_snapped_points(grid, monkeypatch):
    monkeypatch.setattr(module, "_UNIT", 100)
    xy = np.round(clustered(2000)) + np.array([-500, 6e6])
    snapped = (np.floor(xy / grid) + 0.5) * grid if grid else xy
    days = np.random.default_rng(0).uniform(0, 400, 2000)
    expected = direct(cdist(snapped, snapped) <= 50, np.ones(2000), days)
    assert by_point(xy, 50, grid, spherical=False, days=days) == pytest.approx(expected, abs=1e-3, nan_ok=True)


def test_one_date_has_no_spread_or_skew_even_in_a_long_row_of_others():
    xy = np.c_[np.repeat(np.arange(50_000.0), 2) * 10, np.zeros(100_000)]
    days = np.repeat(np.random.default_rng(0).uniform(-5e4, 2e4, 50_000), 2)
    count, mean, sd, skew = by_point(xy, 1, 0, spherical=False, days=days).T
    assert (count == 2).all()
    assert mean == pytest.approx(days, abs=1e-5)
    assert not sd.any()
    assert np.isnan(skew).all()
