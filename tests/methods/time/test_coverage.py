from datetime import date

import numpy as np
import pytest

from spatialdb.methods.time.coverage import RecordedDates, covered_shares, is_partial_year, is_thin, occupied_intervals
from spatialdb.methods.time.periods import Period
from spatialdb.methods.time.precision import MONTH, YEAR, from_moments, to_moments


def test_a_moment_before_1970_keeps_its_day_and_precision():
    assert np.ravel(from_moments(to_moments(np.array([-365]), YEAR))).tolist() == [-365, YEAR]


def test_a_period_is_thin_below_its_share_of_the_fullest():
    assert is_thin([19, 20, 100], 0.2).tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("first", "last", "partial"),
    [("2019-02-01", "2019-11-30", False), ("2019-02-02", "2021-01-01", True), ("2001-01-01", "2019-11-29", True)],
)
def test_a_year_may_lack_a_month_at_either_end(first, last, partial):
    assert is_partial_year(2019, np.datetime64(first), np.datetime64(last)) == partial


def test_a_vague_date_covers_all_of_its_month():
    starts, moments = np.array([-10, 0, 20, 50]), np.r_[to_moments(np.array([5])), to_moments(np.array([0]), MONTH)]
    assert covered_shares(starts, starts + 10, moments).tolist() == [0, 1, 0.8, 0]


def test_one_great_import_does_not_make_the_other_years_thin():
    moments = to_moments(np.array([0, 365, 730, 1096]), YEAR)
    assert occupied_intervals(moments, np.array([1e6, 1, 200, 200]), "year").full.tolist() == [True, False, True, True]


RECORD = RecordedDates(date(2018, 3, 10), date(2019, 7, 31))


@pytest.mark.parametrize(
    ("period", "days", "is_covered"),
    [
        (Period.named("2019"), 212, False),
        (Period.named("2018-Q2"), 91, True),
        (Period.named("2018-03"), 22, False),
        (Period.named("2020"), 0, False),
        (Period.from_key(2, "season"), 92 + 61, True),
        (Period.from_key(5, "weekday"), 73, True),
        (Period.from_key(22, "hour"), 509, True),
    ],
)
def test_the_days_of_a_period_that_a_record_covers(period, days, is_covered):
    assert (RECORD.days_in(period), RECORD.covers(period)) == (days, is_covered)


def test_a_season_must_be_covered_once():
    assert not RecordedDates(date(2019, 1, 1), date(2019, 7, 31)).covers(Period.from_key(2, "season"))


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("2018", "2019", "2018-03-10 2018-07-31 2019-03-10 2019-07-31"),
        ("2018-03", "2018-04", "2018-03-10 2018-03-31 2018-04-10 2018-04-30"),
        ("2019-W30", "2019-W31", "2019-07-22 2019-07-24 2019-07-29 2019-07-31"),
        ("2018-Q1", "2019-Q3", ""),
    ],
)
def test_the_days_that_two_periods_have_in_common(first, second, expected):
    parts = RECORD.common_parts(Period.named(first), Period.named(second)) or []
    assert " ".join(str(day) for part in parts for day in part) == expected
