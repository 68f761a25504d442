import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from scipy.stats import binom, norm, poisson

from spatialdb.methods.inference.thresholds import bonferroni, holm, smooth_field, tail_share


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


def test_a_difference_of_small_counts_has_a_lighter_tail_than_a_normal_score():
    for points in (15, 40, 200):
        totals = np.arange(1, 1000)
        beyond = binom.sf(np.ceil((totals + 3.6 * np.sqrt(totals)) / 2) - 1, totals, 0.5)
        exact = beyond @ poisson.pmf(totals, 2 * points) / norm.sf(3.6)
        assert tail_share(np.array(points)) == pytest.approx(exact, rel=0.2)
