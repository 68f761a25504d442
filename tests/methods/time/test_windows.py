from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from spatialdb.methods.time.windows import as_text, last_windows, named_periods


def ends(periods):
    return [(each.name, str(each.start), str(each.end)) for each in periods]


def test_an_end_is_a_year_month_or_day_and_periods_come_in_the_order_of_time():
    assert ends(named_periods("late = 2017-07..2019-12-15, early=2008..2012,leap=2016-02, 2013..2014")) == [
        ("early", "2008-01-01", "2012-12-31"),
        ("2013..2014", "2013-01-01", "2014-12-31"),
        ("leap", "2016-02-01", "2016-02-29"),
        ("late", "2017-07-01", "2019-12-15"),
    ]


def test_python_may_give_a_mapping_or_a_list():
    given = {"a": 2018, "b": (date(2019, 1, 2), "2019-03"), "c": "2020..2021"}
    assert as_text(given) == as_text(["a=2018", "b=2019-01-02..2019-03", "c=2020..2021"])


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("a=2010..2012, b=2012..2013", "overlap"),
        ("a=2012..2010", "reversed"),
        (" , ", "names no period"),
        ("a=", "lacks a date"),
        ("a=2010..", "lacks a date"),
        ("a=2010-13", "not a year, month or day"),
        ("a=2010-2012", "not a year, month or day"),
        ("a=2010, A=2011", "two periods are called a"),
        ("2019=2019-03..2019-05", "a period of --by"),
        ("djf=2019", "a period of --by"),
        ("<b>=2019", "letters, digits"),
        (",".join(f"p{year}={year}" for year in range(1500, 2000)), "500 periods"),
    ],
)
def test_a_bad_period_is_refused(text, reason):
    with pytest.raises(ValueError, match=reason):
        named_periods(text)


@pytest.mark.parametrize(
    ("last", "until", "against", "expected"),
    [
        ("4w", "2019-07-31", None, "2019-06-06 2019-07-03 2019-07-04"),
        ("28d", "2019-07-31", "last-year", "2018-07-04 2018-07-31 2019-07-04"),
        ("3m", "2019-06-30", None, "2019-01-01 2019-03-31 2019-04-01"),
        ("1m", "2019-03-15", None, "2019-01-16 2019-02-15 2019-02-16"),
        ("1y", "2020-02-29", "last-year", "2018-03-01 2019-02-28 2019-03-01"),
        ("ytd", "2020-02-29", None, "2019-01-01 2019-02-28 2020-01-01"),
        ("ytd", "2019-01-10", "previous", "2018-12-22 2018-12-31 2019-01-01"),
    ],
)
def test_the_last_window_and_the_one_before(last, until, against, expected):
    before, recent = last_windows(last, date.fromisoformat(until), against)
    assert f"{before.start} {before.end} {recent.start} {recent.end}" == f"{expected} {until}"


@given(st.dates(date(1900, 1, 1), date(2100, 1, 1)), st.integers(1, 60), st.sampled_from("dwmy"))
def test_the_previous_window_ends_the_day_before(until, number, unit):
    before, recent = last_windows(f"{number}{unit}", until, None)
    assert before.start <= before.end == recent.start - timedelta(days=1) < recent.end == until
    assert abs((before.end - before.start) - (recent.end - recent.start)).days <= (3 if unit in "my" else 0)


@pytest.mark.parametrize(("last", "against", "reason"), [("2y", "last-year", "overlap"), ("2000y", None, "calendar")])
def test_a_window_that_is_too_long_is_refused(last, against, reason):
    with pytest.raises(ValueError, match=reason):
        last_windows(last, date(2019, 7, 31), against)
