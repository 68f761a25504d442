"""Which period each point falls in, on both databases, against a count in Python."""

import datetime
from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from driving import rows, value

from spatialdb import SpatialdbError

RANDOM = np.random.default_rng(0)
TIMES = np.datetime64("2017-11-20T00:00:01") + RANDOM.integers(0, 618 * 86_400, 3000)
KEYS = {
    "quarter": lambda t: f"{t.year}-Q{(t.month + 2) // 3}",
    "season": lambda t: ("DJF", "MAM", "JJA", "SON")[t.month % 12 // 3],
    "month-of-year": lambda t: f"{t:%m}",
    "weekday": lambda t: f"{t:%a}",
    "hour": lambda t: f"{t:%H}",
}


def load(db, dates, name="p", **options):
    x, y = np.random.default_rng(1).uniform(0, 3000, (2, len(dates)))
    return db.load(name, {"x": x, "y": y, "date": dates}, crs="none", **options)


def sizes(db, **options):
    return {run.period: run.n_points for run in db.areas("p", squares=1000, **options)}


def test_each_point_is_in_its_quarter_and_its_part_of_each_cycle(db):
    load(db, TIMES)
    for by, key in KEYS.items():
        assert sizes(db, by=by, name=by) == Counter(map(key, TIMES.tolist()))
    pairs = "select distinct period_from from sdb.area_change where name = 'weekday' and period_to = 'Wed' order by 1"
    assert rows(db, pairs) == [("Mon",), ("Tue",)]
    assert rows(db, "select year, period_start, is_complete from sdb.runs where period = 'DJF'") == [(None, None, True)]
    assert rows(db, "select period from sdb.runs where not is_complete order by 1") == [("2017-Q4",), ("2019-Q3",)]


def test_hours_and_months_of_the_year_do_not_replace_each_other(db):
    load(db, TIMES)
    sizes(db, by="hour")
    with pytest.raises(SpatialdbError, match="--name month-of-year"):
        sizes(db, by="month-of-year")


def test_a_vague_date_is_in_a_window_only_if_all_of_it_is(db, caplog):
    load(db, ["2018", "2018-06", "2018-06-15", "2019", "2019-02", "2019-03", "2019-03-01", "2019-03-20 23:59", "2020"])
    assert sizes(db, periods="a=2018, b=2019-01-15..2019-03-20") == {"a": 3, "b": 3}
    assert "Left out 2 points dated only to a month or year" in caplog.text


def test_midnight_is_no_hour_unless_it_is_about_as_common_as_the_others(db, caplog):
    load(db, [f"2019-01-{day + 2:02} {hour:02}:00" for day in range(5) for hour in (0, 7)])
    assert sizes(db, by="hour") == {"00": 5, "07": 5}
    load(db, ["2019-02-02"] * 20)
    assert sizes(db, by="hour") == {"07": 5}
    assert "Left out 25 points whose hour is not known" in caplog.text


def test_dates_that_are_all_the_first_of_a_month_are_months(db):
    load(db, TIMES.astype("datetime64[M]").astype("datetime64[D]"))
    for options in ({"by": "week"}, {"by": "weekday"}, {"last": "28d"}):
        with pytest.raises(SpatialdbError, match="taken as months"):
            sizes(db, **options)
    with pytest.raises(SpatialdbError, match="--interval month"):
        db.trend("p")
    db.trend("p", interval="month")
    assert value(db, 'select sum("count") from sdb.trend_counts') == len(TIMES)
    assert [str(run.period_start) for run in db.areas("p", last="3m")] == ["2019-02-01", "2019-05-01"]
    load(db, ["2019-08-01", "2019-08-02"])
    assert "2019-W31" in sizes(db, by="week", year=2019)


def test_an_edit_in_sql_moves_the_last_day(db):
    load(db, TIMES)
    assert db.areas("p", last="1w")[1].period_end == TIMES.max().item().date()
    db.sql("delete from sdb_points.p where observed_at >= '2019-07-01'")
    assert db.areas("p", last="1w")[1].period_end == datetime.date(2019, 6, 30)


def local_times(db, name):
    return [str(time) for (time,) in rows(db, f"select observed_at from sdb_points.{name} order by point_id")]


def test_times_with_an_offset_become_those_of_the_zone_which_is_remembered(db):
    written = [
        "2019-01-01T03:00:00Z",
        "2019-08-01T05:00:00+02:00",
        "2019-08-01 03:00:00.5+00",
        "1 Aug 2019 3:00 AM UTC",
    ]
    load(db, [*written, "2019-08-01 03:00", "2019-08-01"], timezone="America/Chicago")
    load(db, np.array([1564628400] * 3), date_format="unix")
    load(db, pa.array([1564628400], pa.timestamp("s", "Asia/Tokyo")))
    evening = "2019-07-31 22:00:00"
    unmoved = ["2019-08-01 03:00:00", "2019-08-01 00:00:00"]
    expected = ["2018-12-31 21:00:00", evening, f"{evening}.500000", evening, *unmoved, *[evening] * 4]
    assert local_times(db, "p") == expected
    assert value(db, "select min(year) from sdb_points.p") == 2018
    with pytest.raises(SpatialdbError, match="are in America/Chicago"):
        load(db, written[:1], timezone="Europe/Oslo")


def test_times_that_stay_in_utc_are_said_to(db, caplog):
    load(db, ["2019-01-01T00:00:00Z"], "bare")
    load(db, ["2019-01-01T03:00:00-06:00"], "local")
    assert "UTC" not in caplog.text
    load(db, ["2019-01-01T03:00:00Z"])
    query = "select 1 as id, 1.0 as lon, 2.0 as lat, timestamptz '2019-08-01 03:00:00+00' as seen"
    db.link("utc", query)
    db.link("chicago", query, timezone="America/Chicago")
    assert caplog.text.count("are in UTC") == 2
    assert local_times(db, "utc") + local_times(db, "chicago") == ["2019-08-01 03:00:00", "2019-07-31 22:00:00"]
    with pytest.raises(SpatialdbError, match="timestamptz"):
        db.link("plain", query.replace("timestamptz", "timestamp"), timezone="America/Chicago")


@pytest.mark.parametrize("zone", ["Mars/Olympus", "CST", "+05:00", "a'/b"])
def test_an_unknown_zone_is_refused(duck, zone):
    with pytest.raises(SpatialdbError, match="knows no zone"):
        load(duck, ["2019-01-01"], timezone=zone)
