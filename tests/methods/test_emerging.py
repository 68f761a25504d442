import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.optimize import brentq

from spatialdb._errors import TooFewPoints
from spatialdb.methods.areas.neighbours import Neighbours
from spatialdb.methods.emerging import outlines
from spatialdb.methods.emerging.patterns import PATTERNS, choose_intervals, classify
from spatialdb.methods.emerging.shares import change_per_year
from spatialdb.methods.time.blocks import stratified_blocks
from spatialdb.methods.time.precision import MONTH, YEAR

SIDE = 10
ROW, COLUMN = np.divmod(np.arange(SIDE * SIDE), SIDE)
GRID = Neighbours.of(
    SIDE * SIDE, *np.nonzero((np.abs(ROW - ROW[:, None]) < 2) & (np.abs(COLUMN - COLUMN[:, None]) < 2))
)
CORNER = (ROW < 3) & (COLUMN < 3)
WEEKS = np.arange(4, 4 * 365, 7)
YEARS = WEEKS / 365.25
seeds = st.integers(0, 2**32)


def days(first, last):
    return np.arange(np.datetime64(first), np.datetime64(last)).astype(int)


def in_blocks(weekly):
    found = stratified_blocks(3 * WEEKS, weekly.sum(axis=0))
    return weekly @ np.eye(len(found.weight))[found.of_moment], found


def trends(weekly, **options):
    return outlines.find_trends(*in_blocks(weekly), GRID, 0, pool=True, **options)


@pytest.mark.parametrize(
    ("history", "trend", "kind"),
    [
        (".........+", 0, "new"),
        (".......+++", 0, "consecutive"),
        ("++++++++++", 1, "intensifying"),
        (".+++++++++", 0, "persistent"),
        ("++++++++++", -1, "diminishing"),
        ("+..+.....+", 1, "sporadic"),
        ("..-......+", 0, "oscillating"),
        ("---------+", 0, "oscillating"),
        ("+++++++++.", 0, "historical"),
        ("++++++++..", 0, None),
    ],
)
def test_a_history_has_its_class_and_its_mirror_the_cold_one(history, trend, kind):
    spots = np.array([["-.+".index(mark) - 1 for mark in history]])
    found = [PATTERNS[classify(sign * spots, np.array([sign * trend]))[0]] for sign in (1, -1)]
    assert found == ([f"{kind} hot spot", f"{kind} cold spot"] if kind else ["none", "none"])


@pytest.mark.parametrize(
    ("first", "last", "kind", "count"),
    [
        ("2010-01-01", "2018-01-01", "year", 8),
        ("2010-11-01", "2018-01-01", "month", 86),
        ("2010-01-01", "2010-09-01", "month", 8),
        ("2010-01-04", "2010-03-03", "week", 8),
    ],
)
def test_the_interval_is_the_coarsest_of_which_eight_are_filled(first, last, kind, count):
    found = choose_intervals(3 * days(first, last), np.ones(len(days(first, last))), None)
    assert (found.kind, found.full.sum()) == (kind, count)


def test_stray_and_vague_dates_do_not_make_up_intervals():
    moments = np.r_[3 * np.arange(-9, 0) * 366 + YEAR, 3 * days("2010-01-01", "2012-01-01")]
    found = choose_intervals(moments, np.ones(len(moments)), None)
    assert found.kind == "month" and (found.of_moment[:9] == -1).all()
    with pytest.raises(TooFewPoints, match="fill 3 months"):
        choose_intervals(3 * np.array([0, 31, 59]) + MONTH, np.ones(3), None)


@given(seeds)
def test_the_heaviest_outline_is_that_of_connected_components(seed):
    z = ndimage.uniform_filter(np.random.default_rng(seed).normal(0, 5, (SIDE, SIDE)), 2)
    masses = [0.0]
    for signed in (z, -z):
        labels, count = ndimage.label(signed > 3, np.ones((3, 3)))
        masses += [(signed[labels == number + 1] - 3).sum() for number in range(count)]
    assert outlines._heaviest(z.reshape(1, -1).astype(np.float32), *GRID, 3.0)[0] == pytest.approx(
        max(masses), abs=1e-4
    )


def test_the_rate_solves_its_equation_and_recovers_a_known_one():
    weekly = np.random.default_rng(0).poisson(
        np.array([1e5 * 1.4**YEARS, 100 * (1.4 * 1.1) ** YEARS, 0.3**YEARS, 0 * YEARS])
    )
    counts, found = in_blocks(weekly)
    rates = change_per_year(counts, found)

    def short(slope, own):
        shape = found.weight * np.exp(slope * found.years)
        fitted = shape * (np.bincount(found.stratum, own) / np.bincount(found.stratum, shape))[found.stratum]
        return (own - fitted) @ found.rank

    assert rates[:3] == pytest.approx([np.expm1(brentq(short, -9, 9, own)) for own in counts[:3]], abs=1e-6)
    assert rates[1] == pytest.approx(0.1, abs=0.01) and np.isnan(rates[3])


def test_growth_local_seasons_and_bursts_are_seldom_outlined_and_a_rise_is():
    rate = 1.5**YEARS * (1 + 0.8 * np.cos(2 * np.pi * (YEARS + COLUMN[:, None] / SIDE))) / 4

    def draw(seed, rate):
        random = np.random.default_rng(seed)
        return random.poisson(rate) + 12 * random.poisson(rate / 50)

    assert sum(len(trends(draw(seed, rate)).direction) > 0 for seed in range(60)) <= 6
    found = trends(draw(0, rate * np.where(CORNER[:, None], 1.7**YEARS, 1)))
    assert found.direction[0] == 1 and found.p_value[0] <= 0.004 and (found.outline[CORNER] == 0).all()
    assert not (found.outline[(ROW > 4) | (COLUMN > 4)] == 0).any()


def test_a_stricter_level_keeps_fewer_outlines():
    weekly = np.random.default_rng(0).poisson(np.where(CORNER[:, None], 1.7**YEARS, 1))
    assert len(trends(weekly, alpha=0.005).direction) > 0 and len(trends(weekly, alpha=0.0005).direction) == 0


def test_an_outline_that_owes_its_score_to_its_neighbours_takes_them_in():
    outline, own = np.where(np.arange(100) == 11, 0, -1), np.where(ROW == 0, 2.0, -0.1)
    outlines._widen(outline, np.array([1]), own, GRID, 3.0)
    assert list(np.flatnonzero(outline == 0)) == [0, 1, 2, 11]
