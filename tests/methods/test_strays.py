import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spatialdb.methods.strays import places
from spatialdb.methods.strays.fence import fence_round
from spatialdb.methods.strays.groups import separate_groups
from spatialdb.methods.strays.places import sampled_places

SEEDS = st.integers(0, 2**32)


def town(seed, count, centre=(0, 0), spread=1000.0):
    return np.random.default_rng(seed).normal(centre, spread, (count, 2))


def strays(xy, in_degrees=False):
    fence = fence_round(*xy.T, in_degrees=in_degrees)
    return np.flatnonzero(fence.outside(*xy.T)).tolist() if fence else []


@given(SEEDS, st.integers(1, 3000))
def test_a_sample_of_few_places_is_all_of_them(seed, count):
    xy = town(seed, count).round(-2) + 0.0
    assert sorted(zip(*sampled_places([xy.T]), strict=True)) == sorted(set(map(tuple, xy)))


def test_a_sample_of_many_depends_on_neither_order_repeats_nor_parts():
    xy = town(0, 300_000)
    again = np.random.default_rng(1).permutation(np.r_[xy, xy[:50_000]])
    sample = np.array(sampled_places([xy.T]))
    assert np.array_equal(sample, sampled_places([again[:999].T, again[999:].T]))
    assert sample.shape == (2, places.MOST)
    assert sample.std(axis=1) == pytest.approx(1000, rel=0.02)


@given(SEEDS, st.integers(100, 5000), st.integers(0, 5))
def test_the_far_points_are_the_strays_and_no_others(seed, count, far):
    turns = np.random.default_rng(seed).uniform(0, 7, far)
    xy = np.r_[town(seed, count), np.c_[np.cos(turns), np.sin(turns)] * 10.0 ** np.arange(4.5, 4.5 + far)[:, None]]
    assert strays(xy) == list(range(count, count + far))


@pytest.mark.parametrize("others", [town(1, 60, (4e5, 0)), town(1, 400, spread=5e4)[:250].clip(-9e4, 9e4)])
def test_an_outlying_or_thin_population_is_not_strays(others):
    assert strays(np.r_[town(0, 5000), others, [[5e6, 5e6]]])[-1:] == [5000 + len(others)]
    assert len(strays(np.r_[town(0, 5000), others])) < 0.3 * len(others)


def test_the_antimeridian_parts_nothing():
    lonlat = town(0, 1000, (180, -17), 0.3)
    lonlat[:, 0] = (lonlat[:, 0] + 180) % 360 - 180
    assert strays(np.r_[lonlat, [[0, -17]]], in_degrees=True) == [1000]
    assert fence_round(*lonlat.T, in_degrees=True).condition.startswith("x not between -17")


def test_groups_are_found_at_every_scale():
    xy = np.r_[town(0, 900), town(1, 600, (5e4, 0)), town(2, 300, (3e6, 0)), [[1e6, 1e6]]]
    found = separate_groups(*xy.T)
    assert [int(np.median(members)) // 300 for members in found] == [1, 3, 5]
    assert [len(members) for members in found] == pytest.approx([900, 600, 300], rel=0.05)
    assert len(separate_groups(*town(0, 3000).T)) == 1
