"""Points as portals and archives pack them."""

import bz2
import json
import random
from contextlib import suppress
from pathlib import Path

import duckdb
import pyarrow as pa
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from point_files import places, read, times, zipped
from pyarrow import parquet

from spatialdb import SpatialdbError
from spatialdb._report import Reporter
from spatialdb.formats.archives import unpack
from spatialdb.formats.layers import LayerOptions, read_layer
from spatialdb.formats.points.splitting.quoting import quoted_rows

TWO = [(10.75, 59.91), (-3.5, 40.25)]
PLAIN = "lon,lat\n10.75,59.91\n-3.5,40.25\n"


def collection(*geometries, kind="Feature"):
    features = [{"properties": {"n": 1}, "geometry": each} | ({"type": kind} if kind else {}) for each in geometries]
    return json.dumps({"type": "FeatureCollection", "features": features})


def point(x, y, kind="Point"):
    return {"type": kind, "coordinates": [x, y]}


def kml(*folders):
    inner = "".join(
        f"<Folder><name>f{n}</name><Placemark>{each}</Placemark></Folder>" for n, each in enumerate(folders)
    )
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{inner}</Document></kml>'


def meta(*tables):
    """From each table's tag, row type, file, terms after the id, and lines of header."""

    def described(tag, row_type, file, terms, header_lines):
        fields = "".join(
            f'<field index="{n}" term="http://rs.tdwg.org/dwc/terms/{t}"/>' for n, t in enumerate(terms, 1)
        )
        return (
            f'<{tag} rowType="http://rs.tdwg.org/dwc/terms/{row_type}" fieldsTerminatedBy="\\t" '
            f'ignoreHeaderLines="{header_lines}"><files><location>{file}</location></files>'
            f'<{"id" if tag == "core" else "coreid"} index="0"/>{fields}</{tag}>'
        )

    return f'<archive xmlns="http://rs.tdwg.org/dwc/text/">{"".join(described(*each) for each in tables)}</archive>'


FOLDERS = kml(*(f"<Point><coordinates>{x},{y}</coordinates></Point>" for x, y in TWO))
LAT_LON = ["decimalLatitude", "decimalLongitude"]
FILES = {
    "pair.csv": 'id,Location\n1,"(59.91, 10.75)"\n2,"1 Main St\n(40.25, -3.5)"\n',
    "ordered.csv": 'lon_lat\n"10.75,59.91"\n"-3.5,40.25"\n',
    "movebank.csv": "utm-easting,utm-northing,location-long,location-lat\n5e5,6e6,10.75,59.91\n4e5,4e6,-3.5,40.25\n",
    "nested.json": json.dumps([{"location": {"latitude": str(y), "longitude": str(x)}} for x, y in TWO]),
    "quoted.geojson": collection(*(point(str(x), str(y)) for x, y in TWO)),
    "miscased.geojson": collection(point(*TWO[0], "POINT"), point(*TWO[1]), kind="feature"),
    "untyped.json": collection({"coordinates": TWO[0]}, point(*TWO[1]), kind=None),
    "multipoint.geojson": collection({"type": "MultiPoint", "coordinates": TWO}),
    "folders.kml": FOLDERS,
    "folders.kmz": zipped({"doc.kml": FOLDERS, "files/icon.png": b"\x89PNG"}),
    "disclaimer.zip": zipped({"data.csv": PLAIN, "Legal notice.txt": "No warranty, of any kind.\n", "a.pdf": "%PDF"}),
    "mapped.zip": zipped(
        {
            "meta.xml": meta(("core", "Occurrence", "t.txt", LAT_LON, 1)),
            "t.txt": "a\tb\tc\n1\t59.91\t10.75\n2\t40.25\t-3.5\n",
        }
    ),
    "headless.zip": zipped(
        {"meta.xml": meta(("core", "Occurrence", "t.txt", LAT_LON, 0)), "t.txt": "1\t59.91\t10.75\n2\t40.25\t-3.5\n"}
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_every_container_gives_the_same_points(name):
    assert places(read(FILES[name], name)[0]) == TWO


@pytest.mark.parametrize(("encoding", "name"), [("windows-1252", "Tromsø"), ("EUC-KR", "서울"), ("UTF-16", "Łódź")])
def test_kml_is_read_in_the_encoding_that_it_declares(encoding, name):
    text = kml(f"<name>{name}</name><Point><coordinates>1,2</coordinates></Point>")
    table, _ = read(f'<?xml version="1.0" encoding="{encoding}"?>\n{text}'.encode(encoding), "in.kml")
    assert table["name"].to_pylist() == [name]


@pytest.mark.parametrize("level", range(1, 10))
def test_bzip2_unpacks_at_any_level(level, tmp_path):
    Path("in.bz2").write_bytes(bz2.compress(PLAIN.encode(), level))
    (member,) = unpack(Path("in.bz2"), tmp_path)
    assert member.path.read_text() == PLAIN


def test_parquets_own_geometry_type_holds_points():
    shapes = " union all ".join(f"select 'POINT({x} {y})'::geometry as shape" for x, y in TWO)
    duckdb.connect().execute(f"copy ({shapes}) to 'in.parquet' (geoparquet_version 'none')")
    table, reader = read(None, "in.parquet")
    assert (places(table), reader.crs) == (TWO, "EPSG:4326")


def test_the_parts_of_native_multipoints_keep_their_attributes():
    column = pa.array([[{"x": x, "y": y} for x, y in TWO], None, [{"x": 1.0, "y": 2.0}]])
    geo = {"primary_column": "g", "columns": {"g": {"encoding": "multipoint"}}}
    parquet.write_table(pa.table({"n": [1, 2, 3], "g": column}, metadata={"geo": json.dumps(geo)}), "in.parquet")
    table, reader = read(None, "in.parquet")
    assert (places(table), table["n"].to_pylist()) == ([*TWO, (1, 2)], [1, 1, 3])
    assert reader.rejected() == {"no coordinates": 1}


def test_occurrences_take_the_place_and_date_of_their_events():
    events = ("core", "Event", "event.txt", ["parentEventID", "eventDate", *LAT_LON], 0)
    occurrences = ("extension", "Occurrence", "occurrence.txt", ["scientificName", "occurrenceStatus"], 0)
    archive = {
        "meta.xml": meta(events, occurrences),
        "event.txt": "site\t\t\t59.91\t10.75\nvisit\tsite\t2021-03-14\t\t\nother\t\t2022-01-25\t40.25\t-3.5\n",
        "occurrence.txt": "visit\tAlces\tpresent\nother\tLynx\tpresent\nother\tUrsus\tabsent\nlost\tGulo\tpresent\n",
    }
    table, reader = read(zipped(archive), "in.zip")
    assert (places(table), times(table)) == (TWO, ["2021-03-14 00:00", "2022-01-25 00:00"])
    assert table["scientific_name"].to_pylist() == ["Alces", "Lynx"]
    assert reader.rejected() == {"no coordinates": 1, "recorded as absent": 1}


def test_monthly_files_are_one_table_whose_dates_are_judged_together():
    months = {"03/a-street.csv": "lon,lat,date\n1,2,04/03/2021\n", "04/a-street.csv": "lon,lat,date\n3,4,25/04/2021\n"}
    expected = ["2021-03-04 00:00", "2021-04-25 00:00"]
    assert times(read(zipped(months), "in.zip")[0]) == expected
    with pytest.raises(SpatialdbError, match=r"--layer.*differ in layout"):
        read(zipped(months | {"03/a-stops.csv": PLAIN}), "in.zip")
    assert times(read(None, "in.zip", layer="*-street.csv")[0]) == expected


def test_a_faulty_month_is_not_passed_over():
    with pytest.raises(SpatialdbError, match=r"b\.csv in in\.zip.*swapped"):
        read(zipped({"a.csv": PLAIN, "b.csv": "lon,lat\n37.8,-122.4\n"}), "in.zip")


def test_eastings_of_several_zones_are_refused():
    with pytest.raises(SpatialdbError, match="UTM zones 32 and 33"):
        read("utm-easting,utm-northing,utm-zone\n7e5,6e6,32N\n3e5,6e6,33N\n", crs="EPSG:32632")


def test_a_stray_quote_loses_no_row(caplog):
    table, _ = read('note,lon,lat\n"open,10.75,59.91\n"a, b",-3.5,40.25\n')
    assert (places(table), table["note"].to_pylist()) == (TWO, ['"open', "a, b"])
    assert "stray quote in 1 row, first on line 2" in caplog.text


@given(
    st.lists(st.sampled_from(["a", '"a, b"', '"open', 'shut"', '"the "Old" mill"', '5" pipe', '"a\nb"']), max_size=8)
)
def test_rows_stay_apart_whatever_their_quotes(notes):
    lines = "".join(f"{n},{note},x\n" for n, note in enumerate(notes)).splitlines(keepends=True)
    rows = [row for _, row in quoted_rows(iter(lines), 1, ",", 3, [])]
    assert all(len(row) == 3 for row in rows)
    if 'shut"' not in notes:  # which would pair with an open one, as CSV allows
        assert [row[0] for row in rows] == [str(n) for n in range(len(notes))]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ('lon,lat,n\n1.5,2,3\n1,2,"1,250"\n', {}, [3, 1250]),
        ("lon;lat;n\n1,5;2;3\n1;2;1.250\n", {}, [3, 1250]),
        ("lon;lat;n\n1,5;2;3\n1;2;1,250\n", {}, [3, 1.25]),
        ('lon,lat,n\n1,2,"2,000,000"\n1,2,"1,250"\n', {}, [2_000_000, 1250]),
        ('lon,lat,n\n1,2,3\n1,2,"1,250"\n', {"decimal": "."}, [3, 1250]),
        ('lon,lat,n\n1.5,2,3\n1,2,"1,250"\n', {"decimal": ","}, [3, 1.25]),
        ('lon,lat,n\n1.5,2,"1,2"\n1,2,"1,250"\n', {}, ["1,2", "1,250"]),
    ],
)
def test_thousands_are_read_where_the_file_or_the_user_settles_it(text, options, expected):
    assert read(text, **options)[0]["n"].to_pylist() == expected


def test_a_weight_with_thousands_counts_in_full_or_is_refused():
    assert read('lon,lat,n\n1.5,2,3\n1,2,"1,250"\n', weight="n")[0]["weight"].to_pylist() == [3, 1250]
    with pytest.raises(SpatialdbError, match=r"column n .* 1,250 could mark decimals or thousands.*--decimal"):
        read('lon,lat,n\n1,2,3\n1,2,"1,250"\n', weight="n")


def as_layer(content, name):
    Path(name).write_bytes(content)
    with read_layer(name, LayerOptions(), Reporter()) as layer:
        return layer


@pytest.mark.parametrize("name", ["miscased.geojson", "folders.kmz", "mapped.zip", "native.parquet"])
def test_a_damaged_file_is_read_or_refused_and_never_crashes(name):
    geo = {"primary_column": "g", "columns": {"g": {"encoding": "WKB"}}}
    table = pa.table({"g": shapely.to_wkb(shapely.points(TWO))}, metadata={"geo": json.dumps(geo)})
    parquet.write_table(table, "native.parquet", compression="none")
    whole = FILES.get(name) or Path(name).read_bytes()
    whole, chance = whole if isinstance(whole, bytes) else whole.encode(), random.Random(0)
    for reader in (read, as_layer):
        with pytest.raises(SpatialdbError, match=name):
            reader(whole[: len(whole) // 2], name)
        for at in chance.sample(range(len(whole)), 3):
            with suppress(SpatialdbError):
                reader(whole[:at] + chance.randbytes(2) + whole[at + 2 :], name)
