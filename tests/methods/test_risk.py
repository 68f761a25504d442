import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from spatialdb.methods.density.kernels import KERNELS
from spatialdb.methods.density.sources import Sources, as_array
from spatialdb.methods.risk.contrast import Contrast
from spatialdb.methods.risk.overdispersion import estimate_overdispersion
from spatialdb.methods.risk.scores import Cells, Scales, change_z, notable


def counted(cases, others, share):
    """Cells that rest on just so many independent points."""
    cases, others = np.atleast_1d(cases).astype(float), np.atleast_1d(others).astype(float)
    return Cells(cases, others, cases + others, cases + others, Scales(1.0, 1.0, share, 1.0))


def contrast(xy, is_case):
    def sources(points):
        return Sources(*map(as_array, points.T), as_array(1.0), as_array(60.0), KERNELS["gaussian"], 0.0)

    return Contrast(sources(xy[is_case]), sources(xy[~is_case]), False)


@given(st.integers(2, 3000), st.floats(0.001, 0.9), st.floats(0, 1))
def test_a_score_claims_no_more_than_the_binomial_tail(events, share, observed):
    cases = min(round(observed * events), events - 1)
    (z,) = counted(cases, events - cases, share).z
    tail = stats.binom.logsf(cases - 1, events, share) if z > 0 else stats.binom.logcdf(cases, events, share)
    assert abs(z) < 2 or stats.norm.logsf(abs(z)) > tail - 0.5


def test_for_large_counts_the_scores_are_the_usual_ones():
    assert counted(20_300, 79_700, 0.2).z == pytest.approx(300 / np.sqrt(1e5 * 0.2 * 0.8), rel=0.01)
    table = np.array([[20_000, 80_000], [41_600, 80_000]])
    wald = np.log(1.04) / np.sqrt((1 / table).sum())
    assert change_z(counted(*table[0], 0.2), counted(*table[1], 1 / 3)) == pytest.approx(wald, rel=0.01)


@given(st.integers(0, 1000), st.floats(0.001, 0.99))
def test_the_quick_scan_finds_every_notable_score(seed, share):
    cells = counted(*np.random.default_rng(seed).lognormal(1, 2, (2, 500)), share)
    tested, places, scores = notable(cells, 2.0)
    assert (tested, places.tolist()) == (np.isfinite(cells.z).sum(), np.flatnonzero(np.abs(cells.z) >= 2).tolist())
    assert scores == pytest.approx(cells.z[places])


@pytest.mark.parametrize(("by_address", "expected"), [(False, 1), (True, 6)])
def test_repeats_count_as_one_only_where_the_address_decides(by_address, expected):
    random = np.random.default_rng(0)
    xy = np.repeat(random.uniform(0, 1000, (3000, 2)), 6, axis=0)
    is_case = np.repeat(random.random(3000) < 0.3, 6) if by_address else random.random(len(xy)) < 0.3
    assert estimate_overdispersion(contrast(xy, is_case), None, None, 0, 0).typical == pytest.approx(expected, rel=0.2)


def test_a_burst_keeps_its_variance_to_itself_however_the_nodes_are_parted(monkeypatch):
    random = np.random.default_rng(0)
    xy = np.r_[random.normal(500, 3, (60, 2)), random.uniform(0, 1000, (6000, 2))]
    days, is_case = np.r_[np.full(60, 100.0), random.uniform(0, 365, 6000)], np.arange(6060) < 660
    whole = estimate_overdispersion(contrast(xy, is_case), days[is_case], days[~is_case], 99, 0)
    assert (whole.factors[:60].mean() > 60, np.median(whole.factors[60:]) < 1.3) == (True, True)
    monkeypatch.setattr("spatialdb.methods.density.tents.MOST_SUMS", 5000)
    parted = estimate_overdispersion(contrast(xy, is_case), days[is_case], days[~is_case], 99, 0)
    assert (parted.factors, parted.p_value) == (pytest.approx(whole.factors), whole.p_value)


def test_the_test_of_the_whole_map_keeps_its_size_and_finds_a_gradient():
    def p_value(random, slope):
        xy = np.repeat(random.uniform(0, 1000, (400, 2)), 3, axis=0)
        is_case = np.repeat(random.random(400), 3) < 0.3 + slope * (xy[:, 0] / 1000 - 0.5)
        return estimate_overdispersion(contrast(xy, is_case), None, None, 199, 0).p_value

    streams = np.random.default_rng(1).spawn(100)
    assert np.mean([p_value(each, 0) <= 0.05 for each in streams]) <= 0.1
    assert np.mean([p_value(each, 0.6) <= 0.05 for each in streams[:20]]) >= 0.7


def test_places_are_shared_only_if_both_coordinates_agree():
    xy = np.random.default_rng(0).uniform(0, 100, (50_000, 2))  # so dense that every x recurs, to the centimetre
    assert not contrast(xy, np.arange(len(xy)) < 10_000).shares_places()
    assert contrast(np.vstack([xy[:500], xy]), np.arange(len(xy) + 500) < 500).shares_places()
