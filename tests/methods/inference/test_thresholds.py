import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from scipy.stats import norm

from spatialdb.methods.inference.thresholds import bonferroni, count_threshold, holm, smooth_field


def test_smoothed_noise_passes_the_fields_threshold_in_about_one_map_of_twenty():
    noise = np.random.default_rng(0).normal(size=(600, 70, 70))
    fields = gaussian_filter(noise, (0, 3, 3), mode="wrap")[:, :60, :60]
    highest = np.abs(fields / fields.std()).max(axis=(1, 2))
    assert 0.02 < np.mean(highest > smooth_field((60 / 3) ** 2, 60**2)) < 0.08
    assert smooth_field(1e6, 20) == bonferroni(20)


@given(st.lists(st.floats(0, 0.1) | st.just(np.nan), min_size=1, max_size=12), st.sampled_from([0.01, 0.05]))
def test_holm_steps_down_until_a_test_fails(p_values, alpha):
    standing, left = set(), sorted((p, i) for i, p in enumerate(p_values) if not np.isnan(p))
    while left and left[0][0] * len(left) <= alpha:
        standing.add(left.pop(0)[1])
    assert set(np.flatnonzero(holm(np.array(p_values), alpha))) == standing


def test_only_areas_with_five_points_worth_of_weight_count_as_tests():
    counts, squares = np.array([0, 4, 5, 50, 50.0]), np.array([0, 4, 5, 50, 2500.0])
    assert count_threshold(counts, squares, 0.01) == pytest.approx(norm.isf(0.01 / 2 / 2))
