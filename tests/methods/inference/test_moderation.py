import numpy as np
import pytest
from scipy.stats import norm

from spatialdb.methods.inference.moderation import Moderation, moderation
from spatialdb.methods.inference.saddlepoint import subset_scores
from spatialdb.methods.inference.thresholds import detectable


def test_dispersions_are_pooled_as_far_as_they_are_alike():
    random = np.random.default_rng(0)
    noise = random.chisquare(25, 2000) / 25
    alike, unlike = moderation(3 * noise, 25), moderation(noise * random.lognormal(0, 0.8, 2000), 25)
    assert (alike.own, alike.usual) == pytest.approx((0.25, 3), rel=0.03) and unlike.own > 0.8
    assert moderation(noise[:10], 25) == Moderation() and Moderation().of(noise, 7.0) == pytest.approx(noise)


@pytest.mark.parametrize("kind", ["normal", "exponential", "lognormal"])
def test_the_saddlepoint_gives_the_tails_of_real_permutations(kind):
    random = np.random.default_rng(1)
    values = getattr(random, kind)(size=400)
    sums = random.permuted(np.tile(values, (4000, 1)), axis=1)[:, :399].reshape(-1, 7).sum(axis=1)
    scores = subset_scores(values, sums, np.full(len(sums), 7.0))
    for level in (0.025, 0.001):
        tails = [(side * scores > norm.isf(level)).mean() for side in (1, -1)]
        assert tails == pytest.approx([level, level], rel=0.45)


def test_the_detectable_factor_is_found_four_times_in_five():
    random, factor = np.random.default_rng(2), detectable((2 / 80) ** 0.5, 3.5)
    before, after = random.poisson([[80], [80 * factor]], (2, 20_000))
    assert ((after - before) / np.sqrt(after + before) > 3.5).mean() == pytest.approx(0.8, abs=0.04)
