import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from spatialdb.methods.time.blocks import choose_time_blocks, daily_totals, fold_days, stratified_blocks

ONE = np.ones(1)


@pytest.mark.parametrize(("span", "length"), [(365, 14), (70, 7), (30, 2), (7, 1), (2, None)])
def test_blocks_are_the_longest_of_which_there_are_enough(span, length):
    blocks = choose_time_blocks(18_000 + np.random.default_rng(0).uniform(0, span, 2000), ONE)
    assert (blocks and blocks.length) == length


def test_points_with_no_day_are_dealt_to_blocks_by_their_place():
    assert choose_time_blocks(np.full(9, np.nan), ONE) is None
    blocks = choose_time_blocks(np.r_[np.arange(365.0), np.nan], ONE)
    dealt = blocks.of(np.full(2000, np.nan), np.repeat(np.random.default_rng(0).uniform(0, 1e4, 1000), 2))
    assert np.array_equal(dealt[::2], dealt[1::2])
    assert len(set(dealt)) >= 26


@given(st.integers(0, 2**32))
def test_blocks_keep_weeks_whole_and_are_in_order_within_their_strata(seed):
    random = np.random.default_rng(seed)
    day = np.unique(random.integers(-500, random.integers(-400, 4000), random.integers(1, 900)))
    weights = random.lognormal(0, 2, len(day))
    found = stratified_blocks(3 * day, weights)
    assert np.bincount(found.of_moment, weights) == pytest.approx(found.weight) and found.weight.all()
    assert len(set(zip((day - 4) // 7, found.of_moment, strict=True))) == len(set((day - 4) // 7))
    same = np.diff(found.stratum) == 0
    assert (np.diff(found.years)[same] > 0).all() and (np.diff(found.rank)[same] > 0).all()


def test_daily_totals_are_those_of_a_plain_count_however_they_are_chunked(monkeypatch):
    monkeypatch.setattr("spatialdb.methods.time.blocks._CHUNK", 70)
    random = np.random.default_rng(0)
    days, weights = np.r_[np.full(80, np.nan), np.sort(random.uniform(-30, 30, 500))], random.random(580)
    first, totals = daily_totals(days, weights)
    assert first == -30 and totals == pytest.approx([weights[np.floor(days) == day].sum() for day in range(-30, 30)])


def test_a_folded_record_of_any_length_has_blocks_and_keeps_its_fortnights_whole():
    days = np.arange(-3000.0, 9000.0)
    blocks = choose_time_blocks(folded := fold_days(days, 32), ONE)
    assert np.array_equal(blocks.of(folded, days), (days - 4) // 14 % 32)


@given(st.integers(0, 2**32))
def test_a_long_period_joins_neighbouring_fortnights_into_blocks_of_equal_weight(seed):
    random = np.random.default_rng(seed)
    days = np.sort(np.r_[random.uniform(-60_000, 17_000, 300), random.uniform(17_000, 19_000, 5000)])
    blocks = choose_time_blocks(days, ONE)
    numbers = blocks.of(days, days).astype(int)
    assert blocks.effective_number > 25 and set(np.diff(numbers)) == {0, 1}
    assert len(set(zip((days - 4) // 14, numbers, strict=True))) == len(set((days - 4) // 14))


@pytest.mark.parametrize(("years", "length"), [(10, 365), (4, 14)])
def test_a_winter_is_one_block_if_there_are_enough_of_them(years, length):
    starts = np.array([f"{2000 + year}-12-01" for year in range(years)], "datetime64[D]").astype(float)
    blocks = choose_time_blocks((starts[:, None] + np.arange(90)).ravel(), ONE, whole_years=True)
    assert blocks.length == length and (length == 14 or len(blocks.shares) == years)
