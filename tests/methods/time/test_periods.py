from datetime import date

import pytest

from spatialdb._errors import SpatialdbError
from spatialdb.methods.time.periods import Period


@pytest.mark.parametrize(
    ("name", "kind", "key", "start", "end", "year"),
    [
        ("all", "all", 0, None, None, None),
        ("2019", "year", 2019, date(2019, 1, 1), date(2019, 12, 31), 2019),
        ("0987", "year", 987, date(987, 1, 1), date(987, 12, 31), 987),
        ("2020-02", "month", 202002, date(2020, 2, 1), date(2020, 2, 29), 2020),
        ("2020-Q4", "quarter", 202004, date(2020, 10, 1), date(2020, 12, 31), 2020),
        ("2020-W01", "week", 202001, date(2019, 12, 30), date(2020, 1, 5), 2020),
        ("2020-W53", "week", 202053, date(2020, 12, 28), date(2021, 1, 3), 2020),
        ("0000", "year", 0, None, None, 0),
        ("9999-W52", "week", 999952, None, None, 9999),
    ],
)
def test_a_name_and_a_key_give_the_same_period(name, kind, key, start, end, year):
    assert Period.named(name) == Period.from_key(key, kind) == Period(name, kind, start, end, year)
    assert str(Period.named(name)) == name


@pytest.mark.parametrize("name", ["", "19", "2019-13", "2019-00", "2019-W53", "2019-7", "2019-07-01", "All"])
def test_a_name_of_no_period_is_refused(name):
    with pytest.raises(SpatialdbError, match="is not a period"):
        Period.named(name)


def test_periods_sort_by_their_dates_and_all_comes_last():
    names = ["2018", "2019-W01", "2019-01", "2019", "2019-W02", "2019-10", "all"]
    assert [str(period) for period in sorted(map(Period.named, reversed(names)))] == names
