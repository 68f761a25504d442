import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spatialdb.methods.inference.monte_carlo import band, p_values, sign_flip_p_value


@given(st.lists(st.integers(0, 9)), st.lists(st.integers(0, 9)))
def test_a_p_value_counts_the_observed_statistic_and_its_ties(observed, simulated):
    slow = [(1 + sum(each >= value for each in simulated)) / (1 + len(simulated)) for value in observed]
    assert p_values(np.array(observed) + 1e-6, np.array(simulated), 1e-3) == pytest.approx(slow)


def test_flipping_signs_gives_the_exact_chance():
    # Of the 8 ways to sign three equal vectors, 2 are as long as their sum.
    assert sign_flip_p_value(np.ones((3, 3)), 9999, np.random.default_rng(0)) == pytest.approx(2 / 8, abs=0.02)


@pytest.mark.parametrize(("alpha", "lowest"), [(0.01, 1), (0.05, 5), (0.3, 30)])
def test_a_band_leaves_out_alpha_of_the_curves(alpha, lowest):
    assert np.ravel(band(np.arange(1.0, 200)[:, None], alpha)).tolist() == [lowest, 200 - lowest]
