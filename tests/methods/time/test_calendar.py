from datetime import date, timedelta

from hypothesis import given
from hypothesis import strategies as st

from spatialdb.methods.time.calendar import whole_interval_edges

STARTS = {
    "day": lambda day: True,
    "week": lambda day: day.isoweekday() == 1,
    "month": lambda day: day.day == 1,
    "year": lambda day: (day.month, day.day) == (1, 1),
}


@given(st.integers(-100_000, 30_000), st.integers(0, 800), st.sampled_from(list(STARTS)))
def test_the_edges_are_the_days_on_which_the_calendar_starts_an_interval(first, span, kind):
    slow = [day for day in range(first, first + span + 2) if STARTS[kind](date(1970, 1, 1) + timedelta(day))]
    assert whole_interval_edges(first + 0.25, first + span + 0.75, kind).tolist() == slow
