"""Which columns date a point, and what they add up to."""

import datetime

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from point_files import read, times
from pyarrow import parquet

from spatialdb.formats.points.dates.dating import find_dating
from spatialdb.formats.points.head import ROWS, Head
from spatialdb.formats.points.options import ReadOptions


def chosen(header, *lines):
    """The titles of the date, and of the columns that complete it."""
    headers = header.split(",")
    head = Head([[cell or None for cell in line.split(",")] for line in lines])
    dating = find_dating(headers, ReadOptions(), "in.csv", head, taken=())
    parts = [dating.month, dating.day] if dating.time == dating.year else []
    indices = [dating.time, *parts, *(dating.clock.columns if dating.clock else ())]
    return ",".join(headers[index] for index in indices if index is not None)


@pytest.mark.parametrize(
    ("header", "line", "expected"),
    [
        ("Crime ID,Month,Reported by", "a,2021-03,Force", "Month"),
        ("id,wann", "1,14.03.2021", "wann"),
        ("id,c7", "1,14 Mar 2021", "c7"),
        ("id,日期", "1,2021年3月14日", "日期"),
        ("id,c7", "1,2021 Mar 14 01:20:00 PM", "c7"),
        ("an,mois,jour,hrmn", "2021,3,14,13:20", "an,mois,jour,hrmn"),
        ("Incident,Occurred", "44001,44269", "Occurred"),
        ("id,ARREST_DT", "1,20210314", "ARREST_DT"),
        ("mag,time,updated", "2,1615723200000,1615823200000", "time"),
        ("Report Date,Occurred", "2021-04-01,2021-03-14", "Occurred"),
        ("date_reported,date", "2021-04-01,2021-03-14", "date"),
        ("REPORT_DAT,END_DATE,START_DATE", "2021/04/01,2021/03/15,2021/03/14", "START_DATE"),
        (
            "REPORTED_DATE,LAST_OCCURRENCE_DATE,FIRST_OCCURRENCE_DATE",
            "4/1/2021,3/15/2021,3/14/2021",
            "FIRST_OCCURRENCE_DATE",
        ),
        (
            "fecha_inicio,hora_inicio,fecha_hecho,hora_hecho",
            "2021-04-01,09:00,2021-03-14,21:30",
            "fecha_hecho,hora_hecho",
        ),
        (
            "RPT_DT,CMPLNT_TO_DT,CMPLNT_TO_TM,CMPLNT_FR_DT,CMPLNT_FR_TM",
            "4/1/2021,3/15/2021,01:00,3/14/2021,21:30",
            "CMPLNT_FR_DT,CMPLNT_FR_TM",
        ),
        ("Date Rptd,DATE OCC,TIME OCC", "04/01/2021 12:00:00 AM,03/14/2021 12:00:00 AM,2130", "DATE OCC,TIME OCC"),
        ("REPORT_DATE,REPORT_HOUR,OCC_DATE,OCC_HOUR", "2021-04-01,9,2021-03-14,21", "OCC_DATE,OCC_HOUR"),
        ("YEAR,MONTH,DAY,HOUR,MINUTE", "2021,3,14,21,30", "YEAR,MONTH,DAY,HOUR,MINUTE"),
        ("iyear,imonth,iday", "2021,3,14", "iyear,imonth,iday"),
        ("acq_date,acq_time", "2021-03-14,0130", "acq_date,acq_time"),
        (
            "LAST EDITED DATE,OBSERVATION DATE,TIME OBSERVATIONS STARTED,DURATION MINUTES",
            "2022-01-01 10:00:00,2021-03-14,06:15:00,30",
            "OBSERVATION DATE,TIME OBSERVATIONS STARTED",
        ),
        (
            "observed_on_string,observed_on,time_observed_at",
            "Sun Mar 14 2021 21:30:00 GMT-0700,2021-03-14,2021-03-15 04:30:00 UTC",
            "observed_on,observed_on_string",
        ),
        ("date,datetime", "14/03/2021,2021-03-14 21:30:00", "datetime"),
        ("observed_on,time_observed_at", "2021-03-14,2021-03-14 21:30:00 -0700", "observed_on,time_observed_at"),
        # What only looks like a date or a clock.
        ("observed_on,time_observed_at", "2021-03-14,2021-03-14 21:30:00 UTC", "observed_on"),
        ("date,timestamp", "2021-03-14,2021-03-20 21:30:00", "date"),
        ("date,response_time,sunrise", "2021-03-14,00:12:00,06:10", "date"),
        ("occurred,report_date,report_time", "2021-03-14,2021-04-01,09:00", "occurred"),
        ("last_updated,date_of_birth", "2021-03-14,1980-01-01", ""),
        ("case_number,year_built,version,phone", "20210314,1950,1.2.10,1615723200", ""),
        ("season,datum", "2010-11,WGS84", ""),
    ],
)
def test_the_date_is_when_it_happened_with_its_own_clock(header, line, expected):
    assert chosen(header, line) == expected


@pytest.mark.parametrize(
    ("header", "lines", "expected"),
    [
        (
            "date,time",
            ["2021-03-14,9:05 PM", "2021-03-15,12:10 am", "2021-03-16,7h30"],
            ["14 21:05", "15 00:10", "16 07:30"],
        ),
        ("CrimeDate,CrimeTime", ["2021-03-14,13:20:00", "2021-03-15,0130"], ["14 13:20", "15 01:30"]),
        ("DATE OCC,TIME OCC", ["03/14/2021 12:00:00 AM,2130", "03/15/2021 12:00:00 AM,5"], ["14 21:30", "15 00:05"]),
        ("year,month,day,hour,minute,am_pm", ["2021,3,14,9,5,PM", "2021,March,15,12,0,AM"], ["14 21:05", "15 00:00"]),
        ("eventDate,eventTime", ["2021-03-14T08:00:00,21:30", "2021-03-15,06:15:00+02:00"], ["14 08:00", "15 06:15"]),
        ("observed_on,observed_on_string", ["2021-03-14,14.03.2021 9:30 PM PDT"], ["14 21:30"]),
        (
            "OCC_DATE,OCC_HOUR",
            [f"{1615698000000 + n * 86400000},{20 + n}" for n in range(3)],
            ["14 20:00", "15 21:00", "16 22:00"],
        ),
    ],
)
def test_a_clock_in_its_own_columns_joins_the_date(header, lines, expected):
    table, _ = read("\n".join([f"lon,lat,{header}", *(f"1,2,{line}" for line in lines)]))
    assert times(table) == [f"2021-03-{time}" for time in expected]


@settings(max_examples=5)
@given(
    st.lists(st.datetimes(datetime.datetime(1980, 1, 13), datetime.datetime(2025, 1, 1)), min_size=1, max_size=30),
    st.sampled_from(["%H:%M", "%I:%M %p", "%H%M", "%H:%M:00"]),
)
def test_any_moment_survives_being_split_in_two(moments, clock):
    lines = (f"1,2,{moment:%d %b %Y},{moment:{clock}}" for moment in moments)
    table, _ = read("\n".join(["lon,lat,CRASH_DT,CRASH_TM", *lines]))
    assert times(table) == [moment.isoformat(" ", "minutes") for moment in moments]


def test_a_missing_clock_and_the_other_dates_are_named(caplog):
    read("lon,lat,reported,occurred,occurred_time\n1,2,2021-04-01,2021-03-14,21:30\n1,2,2021-04-01,2021-03-14,\n")
    assert "The dates are from occurred. For others, load with --replace and --time: reported." in caplog.text
    assert "1 point with no clock time" in caplog.text


def test_a_time_that_is_no_clear_clock_is_named(caplog):
    assert times(read("lon,lat,date,time\n1,2,2021-03-14,0.5\n")[0]) == ["2021-03-14 00:00"]
    assert "time of in.csv was not read as a local clock time" in caplog.text


def test_a_blank_date_falls_back_on_its_parts(caplog):
    lines = ["2021-03-14,1999,1,1", ",2022,1,25", ",2022,11,", ",2023,,", ",,,"]
    table, reader = read("\n".join(["lon,lat,eventDate,year,month,day", *(f"1,2,{line}" for line in lines)]))
    assert times(table) == ["2021-03-14 00:00", "2022-01-25 00:00", "2022-11-01 00:00", None, None]
    assert table["year"].to_pylist() == [2021, 2022, 2022, 2023, None]
    assert table["date_precision"].to_pylist() == [None, None, "month", None, None]
    assert reader.undated() == 1
    assert "1 undated point with nothing in eventDate" in caplog.text


def test_a_date_column_that_starts_empty_is_found():
    table, _ = read("lon,lat,visit_dt\n" + "1,2,\n" * ROWS + "1,2,2021-03-14\n")
    assert times(table)[-2:] == [None, "2021-03-14 00:00"]


def test_a_typed_timestamp_dates_the_points_under_any_name():
    parquet.write_table(pa.table({"lon": [1], "lat": [2], "z9": [datetime.datetime(2021, 3, 14, 9, 30)]}), "in.parquet")
    assert times(read(None, "in.parquet")[0]) == ["2021-03-14 09:30"]


def test_milliseconds_since_1970_are_utc(caplog):
    table, _ = read("lon,lat,time\n1,2,1615723200000\n1,2,-315619200000\n")
    assert times(table) == ["2021-03-14 12:00", "1960-01-01 00:00"]
    assert "milliseconds since 1970" in caplog.text


@pytest.mark.parametrize(
    ("header", "options", "said"),
    [("note", {}, "no dates were found"), ("updated", {}, "one of: updated"), ("date", {"time": "none"}, "asks")],
)
def test_undated_is_always_said(header, options, said, caplog):
    table, _ = read(f"lon,lat,{header}\n1,2,{'a' if header == 'note' else '2021-03-14'}\n", **options)
    assert times(table) == [None]
    assert "are undated" in caplog.text
    assert said in caplog.text
