"""An ordinary file gives the same points as a clean one; an unclear one gets a message."""

import csv
import datetime
import gzip
import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio.raw
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from point_files import read, tarred, zipped

from spatialdb import SpatialdbError
from spatialdb.formats import limits

PLAIN = "lon,lat,date,place\n10.75,59.91,2019-12-31,Tøyen\n-3.5,40.25,2020-01-13,Móstoles\n"
CLEAN = [(10.75, 59.91, 2019, "Tøyen"), (-3.5, 40.25, 2020, "Móstoles")]
SHAPES = shapely.to_wkb(shapely.points([(10.75, 59.91), (-3.5, 40.25)]))
FIELDS = {
    "date": np.array(["2019-12-31", "2020-01-13"], "datetime64[D]"),
    "place": np.array(["Tøyen", "Móstoles"], object),
}


def points(*arguments, **options):
    table, _ = read(*arguments, **options)
    return [(round(row["x"], 9), round(row["y"], 9), row["year"], row.get("place")) for row in table.to_pylist()]


TABS = PLAIN.replace(",", "\t")
RECORDS = [dict(zip(("lon", "lat", "year", "place"), point, strict=True)) for point in CLEAN]
SPELLINGS = {
    "plain.csv": PLAIN,
    "no final newline.csv": PLAIN.strip(),
    "odd [name]*'.csv": PLAIN,
    "tabs.tsv": TABS,
    "tabs.csv.gz": gzip.compress(TABS.encode()),
    "pipes.txt": PLAIN.replace(",", "|"),
    "bom.csv": PLAIN.encode("utf-8-sig"),
    "utf16.txt": TABS.replace("\n", "\r\n").encode("utf-16"),
    "utf16 unmarked.txt": PLAIN.encode("utf-16-be"),
    "windows.csv": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "old mac.csv": PLAIN.replace("\n", "\r"),
    "mixed endings.csv": PLAIN.replace("\n", "\r\n", 2),
    "european.csv": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
    "all quoted.csv": "\n".join('"' + line.replace(",", '","') + '"' for line in PLAIN.splitlines()),
    "all quoted.tsv": "\n".join('"' + line.replace(",", '"\t"') + '"' for line in PLAIN.splitlines()),
    "padded.csv": PLAIN.replace(",", " , ").replace("lon", " LON").replace("lat", "Latitude (deg)"),
    "titled.csv": 'A "survey, of 2020\nBy us,,,\n\n' + PLAIN.replace("Tøyen\n", "Tøyen\n,,,\n\n") + ",,,\n",
    "title that names columns.csv": "Columns: place, latitude, longitude\n" + PLAIN,
    "header again.csv": PLAIN.replace("Tøyen\n", "Tøyen\nlon,lat,date,place\n"),
    "totals.csv": PLAIN + "7.25,100.16,,Total\n",
    "full-width digits.csv": PLAIN.replace("10.75", "１０．７５").replace("-3.5", "－３．５"),
    "stray nul.csv": PLAIN.replace("yen", "y\0en"),
    "nested point.jsonl": "\n".join(json.dumps(row | {"at": {"type": "Point"}}) for row in RECORDS),
    "short rows.csv": PLAIN.replace("place", "place,note"),
    "trailing commas.csv": PLAIN.replace("n\n", "n,\n").replace("s\n", "s,\n"),
    "zero to 360.csv": PLAIN.replace("-3.5", "356.5"),
    "degrees.csv": PLAIN.replace("10.75,59.91", "10°45'E,59°54'36\"N").replace("-3.5,40.25", "W 3 30 0,40:15:00"),
    "wkt.csv": PLAIN.replace("lon,lat", "WKT")
    .replace("10.75,59.91", "POINT Z (10.75 59.91 3)")
    .replace("-3.5,40.25", "point(-3.5 40.25)"),
    "lines.jsonl": "\n".join(map(json.dumps, RECORDS)),
    "array.json": json.dumps(RECORDS, indent=1),
    "one table.zip": zipped({"README.txt": "hello", "data/points.csv": PLAIN, "__MACOSX/._points.csv": "x"}),
    "darwin core.zip": zipped(
        {"occurrence.txt": TABS, "verbatim.txt": TABS, "multimedia.txt": "a\tb\n", "meta.xml": "<archive/>"}
    ),
    "headless darwin core.zip": zipped(
        {
            "occurrence.txt": TABS.split("\n", 1)[1],
            "meta.xml": '<archive xmlns="http://rs.tdwg.org/dwc/text/"><core><files><location>occurrence.txt</location></files>'
            + "".join(
                f'<field index="{n}" term="dwc/{t}"/>'
                for n, t in enumerate(["decimalLongitude", "decimalLatitude", "eventDate", "place"])
            )
            + "</core></archive>",
        }
    ),
    "ebird.tar": tarred(
        {
            "ebd_NO_rel.txt.gz": gzip.compress(
                TABS.upper()
                .replace("DATE", "OBSERVATION DATE")
                .replace("TØYEN", "Tøyen")
                .replace("MÓSTOLES", "Móstoles")
                .encode()
            ),
            "terms_of_use.txt": b"x",
            "BCRCodes.txt": b"x",
        }
    ),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_same_points(name):
    assert points(SPELLINGS[name], name) == CLEAN


@pytest.mark.parametrize("ending", ["geojson", "gpkg", "shp", "fgb", "zip"])
def test_spatial_files_bring_their_points_and_crs(ending):
    path = "in.shp" if ending == "zip" else f"in.{ending}"
    pyogrio.raw.write(path, SHAPES, list(FIELDS.values()), list(FIELDS), geometry_type="Point", crs="EPSG:4258")
    content = zipped({f"folder/{part}": part.read_bytes() for part in Path().glob("in.*")}) if ending == "zip" else None
    assert sorted(points(content, f"in.{ending}"), reverse=True) == CLEAN
    assert read(None, f"in.{ending}")[1].crs == "EPSG:4258"


@pytest.mark.parametrize("encoding", ["WKB", "point", None])
def test_parquet_and_geoparquet(encoding):
    x, y = np.array([point[:2] for point in CLEAN]).T
    places = {
        "WKB": {"g": SHAPES},
        "point": {"g": pa.StructArray.from_arrays([x, y], "xy")},
        None: {"lon": x, "lat": y},
    }
    geo = {"primary_column": "g", "columns": {"g": {"encoding": encoding, "crs": pyproj.CRS(4258).to_json_dict()}}}
    pq.write_table(
        pa.table(places[encoding] | FIELDS, metadata={"geo": json.dumps(geo)} if encoding else None), "in.parquet"
    )
    assert points(None, "in.parquet") == CLEAN
    assert read(None, "in.parquet")[1].crs == ("EPSG:4258" if encoding else "EPSG:4326")


def test_geojson_keeps_local_times_and_counts_features_that_are_no_points():
    shapes = [
        {"type": "MultiPoint", "coordinates": [[1, 2]]},
        None,
        {"type": "LineString", "coordinates": [[0, 0], [1, 1]]},
    ]
    features = [
        {"type": "Feature", "properties": {"time": "2019-12-31T23:30:00-07:00"}, "geometry": shape} for shape in shapes
    ]
    table, reader = read(json.dumps({"type": "FeatureCollection", "features": features}), "in.json")
    assert table["observed_at"].to_pylist() == [datetime.datetime(2019, 12, 31, 23, 30)]
    assert reader.rejected() == {"no coordinates": 2}


def test_a_geopackage_with_several_layers_asks_for_one():
    for layer in ("spring", "autumn"):
        pyogrio.raw.write(
            "in.gpkg",
            SHAPES,
            list(FIELDS.values()),
            list(FIELDS),
            layer=layer,
            geometry_type="Point",
            crs="EPSG:4326",
            append=layer == "autumn",
        )
    with pytest.raises(SpatialdbError, match=r"--layer.*spring, autumn"):
        read(None, "in.gpkg")
    assert points(None, "in.gpkg", layer="autumn") == CLEAN


def test_workbooks_are_read_by_sheet():
    fields = FIELDS | {"lon": np.array([10.75, -3.5]), "lat": np.array([59.91, 40.25])}

    def add(sheet, columns):
        pyogrio.raw.write(
            "in.xlsx", None, list(columns.values()), list(columns), layer=sheet, driver="XLSX", append=sheet != "notes"
        )

    add("notes", {"text": np.array(["none"], object)})
    add("2019", fields)
    assert points(None, "in.xlsx") == CLEAN
    add("2020", fields)
    with pytest.raises(SpatialdbError, match=r"--sheet.*2019, 2020"):
        read(None, "in.xlsx")
    assert points(None, "in.xlsx", sheet="2020") == CLEAN


def test_stray_quotes_between_tabs_swallow_no_rows_and_real_ones_still_work():
    assert [p[3] for p in points('lon\tlat\tplace\n1\t1\t"Old mill\n2\t2\t5"\n3\t3\tx\n')] == ['"Old mill', '5"', "x"]
    assert [p[3] for p in points('lon\tlat\tplace\n1\t1\t"two\nlines"\n2\t2\t"a ""b"""\n')] == ["two\nlines", 'a "b"']


@pytest.mark.parametrize(
    ("written", "options", "moment"),
    [
        ("2019-12-31T23:30:00-07:00", {}, "2019-12-31 23:30"),
        ("2019-12-31 23:30:15.250 UTC", {}, "2019-12-31 23:30:15.250"),
        ("2019-12-31T23:30Z", {}, "2019-12-31 23:30"),
        ("2019/12/31 8:05", {}, "2019-12-31 08:05"),
        ("12/31/2019 12:05:00 AM", {}, "2019-12-31 00:05"),
        ("12/31/19 1:05 pm", {}, "2019-12-31 13:05"),
        ("31.12.2019", {}, "2019-12-31"),
        ("31-Dec-19", {}, "2019-12-31"),
        ("Tuesday, December 31st, 2019", {}, "2019-12-31"),
        ("Tue Dec 31 2019 23:30:00 GMT-0700 (MST)", {}, "2019-12-31 23:30"),
        ("20191231", {}, "2019-12-31"),
        ("20191231T233000Z", {}, "2019-12-31 23:30"),
        ("43830.75", {}, "2019-12-31 18:00"),
        ("2019-12-31T08:00/2019-12-31T09:00", {}, "2019-12-31 08:00"),
        ("2019-12-31T08:00/09:00", {}, "2019-12-31 08:00"),
        ("19/06/05", {"date_format": "ymd"}, "2019-06-05"),
        ("1850-03-01", {}, "1850-03-01"),
        ("03/04/2019", {"date_format": "dmy"}, "2019-04-03"),
        ("03/04/2019", {"date_format": "mdy"}, "2019-03-04"),
        ("2019 day 365", {"date_format": "%Y day %j"}, "2019-12-31"),
        ("31|12|2019 23:30 -0700", {"date_format": "%d|%m|%Y %H:%M %z"}, "2019-12-31 23:30"),
        ("1577835000", {"date_format": "unix"}, "2019-12-31 23:30"),
    ],
)
def test_times_are_the_local_time_as_written(written, options, moment):
    table, _ = read(f'lon,lat,date\n1,1,"{written}"\n', **options)
    assert table["observed_at"].to_pylist() == [datetime.datetime.fromisoformat(moment)]


def test_partial_dates_and_ranges_claim_no_more_than_they_say(caplog):
    dates = ["2019", "2019-06", "2019-06-01/30", "2019-06-20/07-10", "2019-12-30/2020-01-02", "2019-02-30", "June 2019"]
    table, reader = read("lon,lat,date\n" + "".join(f"1,1,{date}\n" for date in dates))
    june = datetime.datetime(2019, 6, 1)
    assert table["year"].to_pylist() == [2019, 2019, 2019, 2019, None, None, 2019]
    assert table["observed_at"].to_pylist() == [None, june, june, None, None, None, june]
    assert table["date_precision"].to_pylist() == [None, "month", "month", None, None, None, "month"]
    assert table["date"].to_pylist() == dates
    assert reader.undated() == 2
    assert "in.csv has 2 undated points whose date cannot be read" in caplog.text


def test_year_month_and_day_columns_make_a_date():
    table, _ = read("lon,lat,year,month,day,time\n1,1,2019,06,5,1230\n1,1,2020,00,00,0915\n")
    assert table["observed_at"].to_pylist() == [datetime.datetime(2019, 6, 5, 12, 30), None]
    assert table["year"].to_pylist() == [2019, 2020]


@given(
    st.lists(st.dates(datetime.date(1900, 1, 1), datetime.date(2100, 1, 1)), min_size=1),
    st.sampled_from(["%d/%m/%Y", "%m-%d-%Y", "%d %b %Y"]),
)
def test_a_column_of_dates_is_read_right_or_refused(dates, layout):
    try:
        table, _ = read("lon,lat,date\n" + "".join(f"1,1,{date:{layout}}\n" for date in dates))
    except SpatialdbError as error:
        assert "ambiguous" in str(error)
        assert all(date.day <= 12 for date in dates)
    else:
        assert [moment.date() for moment in table["observed_at"].to_pylist()] == dates


def test_late_rows_decide_types_and_date_order_too():
    table, reader = read("lon,lat,date,n,code\n" + "1,1,01/02/2019,1,5\n" * 30_000 + "1,1,13/02/2019,1.5,5A\n")
    assert reader.kinds == {"n": "double", "code": "varchar"}
    assert table["observed_at"][0].as_py() == datetime.datetime(2019, 2, 1)


def test_inaturalist_uses_the_observation_date_and_reports_obscured_points(caplog):
    header = "created_at,observed_on_string,observed_on,latitude,longitude,private_latitude,coordinates_obscured"
    table, _ = read(f"{header}\n2021-03-01 10:00:00 UTC,yesterday,2019-12-31,59.9,10.7,,true\n")
    assert table["year"].to_pylist() == [2019]
    assert '--where "coordinates_obscured is not true"' in caplog.text


def test_rejected_rows_are_counted_by_reason_and_written_with_their_lines(duck, caplog):
    Path("in.csv").write_text(
        'Title\nlon,lat,note\n1,1,"two\nlines"\n\nNA,1,=1+1\n' + "0,0,\n" * 30 + "1,95,\n1,north,\n1,1,a,b\n"
    )
    loaded = duck.load("p", "in.csv", rejects="rejects.csv")
    assert loaded.rejected == {
        "no coordinates": 1,
        "unreadable coordinates": 1,
        "coordinates out of range": 1,
        "too many fields": 1,
    }
    with Path("rejects.csv").open(newline="") as file:
        rejects = [(row["line"], row["reason"].split()[0], row["note"]) for row in csv.DictReader(file)]
    assert rejects == [("6", "no", "'=1+1"), ("37", "coordinates", ""), ("38", "unreadable", ""), ("39", "too", "a")]
    assert "30 points at exactly 0, 0" in caplog.text


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("lon,lat\n", {}, "empty"),
        ("species,count\nmoose,3\n", {}, "--x and --y"),
        ("lon,lat\n1,1\n", {"weight": "mass"}, "no column mass"),
        ("x,y\n10,60\n", {}, "--crs"),
        ("lon,lat\n582518,676886\n", {}, "--crs"),
        ("lon,lat\n1,1\n", {"crs": "EPSG:99999"}, "not a known CRS"),
        ("lat,lon\n-122.4,37.8\n", {}, "swapped: load with --x lat --y lon"),
        ("lon,lat\n,\nNA,NA\n", {}, "no coordinates"),
        ("lon,lat\n10,75,59,91\n", {}, "decimal commas"),
        ('x,y\n"582,518","676,886"\n', {"crs": "none"}, "--decimal"),
        ("lon,lat,date\n1,1,03/04/2019\n", {}, "ambiguous.*3 April 2019 or 4 March 2019.*--date-format"),
        ("lon,lat,date\n1,1,13/04/2019\n1,1,04/13/2019\n", {}, "mix day-first and month-first"),
        ("lon,lat,time\n1,1,12:30\n", {}, "--time none"),
        ("lon,lat,date\n1,1,2019\n", {"date_format": "%Q"}, "not a valid pattern"),
        ("lon,lat,date\n1,1,2019\n", {"date_format": "%Y"}, "not a valid pattern for a day"),
        ("lon,lat,date\n1,1,06/05/19\n", {"date_format": "%d/%m/%Y"}, "not dates"),
        ("lon,lat,date\n1,1,2019-06-05 25:99\n", {}, "not dates"),
        ("lon,lat,year\n1,1,-9999\n", {}, "not dates"),
        ("lon,lat,time\n1,1,1230\n", {}, "could be a clock time"),
        ("wkt\nSRID=4326;POINT(1 1)\nSRID=3857;POINT(1 1)\n", {}, "SRID 3857 and 4326"),
        ("lon,lat\n1,1\n", {"id": "lon"}, "holds coordinates"),
        (PLAIN.encode().replace(b"les", b"l\xe9s"), {}, "stray byte after '.*Móstol'"),
        ("lon,lat,w\n1,1,-2\n", {"weight": "w"}, "negative"),
        ("lon,lat,k\n1,1,7\n2,2,7\n", {"id": "k"}, "value 7 in 2 rows"),
        ("lon,lat,a\n1,1,Москва\n".encode("cp1251"), {}, "--encoding"),
        ("lon,lat\n1,1\n", {"sheet": "a"}, "--sheet has no meaning"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], {}, "cut short"),
        (zipped({"a.csv": PLAIN, "b.csv": PLAIN.replace("place", "site")}), {}, "--layer"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), {}, "not a text table"),
        (b"PAR1 not really", {}, "Parquet"),
        ('{"lon": 1, "lat": 1}\n{"lon": ', {}, "not valid JSON"),
        ('// exported\n[{"lon": 1, "lat": 1}]', {}, "not valid JSON: it starts with '// exported'"),
        ("lon,lat," + "a," * 1000 + "\n1,1\n", {}, "limit is 1,000"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_unclear_files_name_the_cause(content, options, message):
    with pytest.raises(SpatialdbError, match=message):
        read(content, **options)


def test_a_named_code_page_is_used():
    assert points("lon,lat,place\n1,1,Москва\n".encode("cp1251"), encoding="cp1251")[0][3] == "Москва"


@pytest.mark.parametrize("good_rows", [0, 300])
def test_an_endless_line_is_refused(good_rows):
    with pytest.raises(SpatialdbError, match="past the limit"):
        read("lon,lat,a\n" + "1,1,a\n" * good_rows + "1,1," + "a" * (3 * limits.LINE_BYTES) + "\n")


def test_an_archive_that_swells_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 1000)
    with pytest.raises(SpatialdbError, match="times its size"):
        read(gzip.compress(b"0" * 3_000_000))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ('lon,lat,a\n10,60,"big\n11,61,x\n12,62,5 ft"\n13,63,y\n', "lines that look like rows"),
        ("Longitude (W),Latitude (N)\n122.3,47.6\n", "must be negative"),
        ("lat,ns,lon,ew\n33.9,S,70.6,W\n", "must be negative"),
        ("lon,lat,date\n1,1,19/06/05\n", "19/06/05 was read as 2005-06-19"),
        ('lon,lat,year,a\n1,1,2019,"Seen twice,\nat dawn, noon, and 5 pm"\n', ""),
    ],
)
def test_what_may_be_misread_is_said(content, warning, caplog):
    read(content)
    assert warning in caplog.text
    assert bool(warning) == bool(caplog.text)


@pytest.mark.parametrize("rows", [2, 3000])
def test_a_row_of_totals_that_is_in_range_is_left_out_and_counted(rows):
    lines = "".join(f"{n},{n}.5,20,3\n" for n in range(rows))
    table, reader = read(f"site,x,y,n\n{lines}Total,{rows**2 / 2},{20 * rows},{3 * rows}\n", crs="none", weight="n")
    assert table["weight"].to_pylist() == [3] * rows
    assert reader.rejected() == {"the totals of the other rows": 1}
    assert reader.kinds == {"site": "bigint"}


def test_a_row_that_is_only_called_total_is_a_point():
    table, _ = read("brand,lon,lat\nEsso,2.31,8.81\nShell,2.35,8.86\nTotal,2.33,8.84\n")
    assert table["brand"].to_pylist() == ["Esso", "Shell", "Total"]


def test_a_spreadsheet_error_among_numbers_is_a_missing_value():
    table, _ = read("lon,lat,rate\n1,2,0.5\n1,2,#DIV/0!\n1,2,#VALUE!\n")
    assert table["rate"].to_pylist() == [0.5, None, None]
