import io
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import pytest
import tour
from driving import array, load_xy, load_years, run, serving, value
from PIL import Image
from pyproj import Transformer
from shapes import clustered

import spatialdb
from spatialdb.analyses import ANALYSES
from spatialdb.drawing.web_map import MapChoice
from spatialdb.formats.tables import records
from spatialdb.geo import mercator
from spatialdb.store.results.cache import ResultCache


@pytest.fixture(scope="module")
def client(toured):
    with serving(toured) as address, httpx.Client(base_url=address, timeout=120) as client:
        yield client


@pytest.fixture
def tour_db(toured):
    with spatialdb.connect(toured) as db:
        yield db


def get(client, path, **query):
    response = client.get(path, params=query or None)
    assert response.status_code == 200, response.text
    return response.json() if "json" in response.headers["content-type"] else response.content


def tile_of(lon, lat, zoom):
    """The slippy-map formula."""
    x, y = (lon + 180) / 360 * 2**zoom, (1 - np.arcsinh(np.tan(np.radians(lat))) / np.pi) / 2 * 2**zoom
    return zoom, int(x), int(y), (int(y % 1 * 256), int(x % 1 * 256))


def test_every_result_is_served_as_its_view_has_it(client, tour_db):
    assert len(get(client, "/api/runs")) == len(tour_db.runs())
    for analysis in ANALYSES:
        (found,) = get(client, "/api/runs", analysis=analysis, year=2024, current=True)
        shown = get(client, f"/api/runs/{found['run_id']}")
        for view, query in shown["views"].items():
            served, stored = get(client, f"/api/runs/{found['run_id']}/{view}", limit=100_000), tour_db.sql(query)
            assert len(served) == len(stored)
            assert served or view == "emerging_outlines"  # nothing changes within a year of the tour
            for name in stored.column_names:
                ours, theirs = (
                    [row[name] for row in each if row[name] is not None]
                    for each in (served, records(stored.select([name])))
                )
                ours, theirs = sorted(ours), sorted(theirs)
                assert ours == theirs or ours == pytest.approx(theirs), (view, name)  # approx is slow
        assert get(client, f"/api/runs/{found['run_id']}/figure.png").startswith(b"\x89PNG")
        if analysis != "alerts":  # whose periods are days
            assert get(client, f"/api/compare/{analysis}/sightings/2023/2024", name=found["name"])["text"]


@pytest.mark.parametrize(("analysis", "view"), [("hotspots", "density_cells"), ("point-density", "point_density")])
def test_pages_join_up(client, tour_db, analysis, view):
    path = f"/api/runs/{tour.latest(tour_db, analysis).run_id}/{view}"
    whole = get(client, path, limit=100_000)
    cut = len(whole) // 2
    assert get(client, path, limit=cut) + get(client, path, offset=cut, limit=100_000) == whole
    assert get(client, path, offset=len(whole)) == []


def test_tilejson_leads_to_tiles_that_are_darkest_at_the_peak(client, tour_db):
    stored = tour.latest(tour_db, "kde")
    described = get(client, f"/tiles/{stored.run_id}/tilejson.json")
    assert described["center"][:2] == pytest.approx([10, 60], abs=0.02)
    z, x, y, pixel = tile_of(stored.summary["peak_lon"], stored.summary["peak_lat"], 10)
    image = np.array(Image.open(io.BytesIO(get(client, described["tiles"][0].format(z=z, x=x, y=y)))), int)
    assert image[pixel][:3].sum() <= image[image[..., 3] > 0][:, :3].sum(axis=1).min() + 10
    assert not np.array(Image.open(io.BytesIO(get(client, f"/tiles/{stored.run_id}/10/0/0.png"))))[..., 3].any()


def test_the_value_at_a_place_is_the_stored_one(client, tour_db):
    def first(query):
        return next(records(tour_db.sql(f"select * from sdb.{query} limit 1")))

    def served(analysis, row, **query):
        return get(
            client, f"/api/runs/{tour.latest(tour_db, analysis).run_id}/value", lon=row["lon"], lat=row["lat"], **query
        )

    change = first("density_change where analysis = 'kde' order by z desc nulls last")
    found = served("kde", change, since=tour.latest(tour_db, "kde", 2023).run_id)
    assert found == pytest.approx({name: change[name] for name in found})
    assert served("kde", change)["intensity"] == pytest.approx(change["intensity_to"])
    assert served("kde", {"lon": -170, "lat": -60})["intensity"] == 0
    cell = first("model_cells where year = 2024 and model = 'naive' order by median desc")
    assert served("lgcp", cell, model="naive")["median"] == pytest.approx(cell["median"])
    point = first("point_density where year = 2024")
    expected = {"point_id": point["point_id"], "count": point["count"], "mean_date": point["mean_date"][:10]}
    assert served("point-density", point, zoom=12) == expected


def test_shapes_come_as_geojson(client, tour_db):
    spots = tour.latest(tour_db, "hotspots")
    path = f"/api/runs/{spots.run_id}/hotspots.geojson"
    everywhere, east = (get(client, path, level=1, **box)["features"] for box in ({}, {"bbox": "10.05,0,11,90"}))
    assert len(everywhere) == len(tour_db.result(spots, level=1)) > len(east) > 0
    assert all(feature["properties"]["lon"] > 10 for feature in east)
    assert len(get(client, "/api/layers/roads.geojson")["features"]) == 3


@pytest.mark.parametrize(
    ("path", "status", "reason"),
    [
        ("/api/runs/99999999999999999999", 404, "no run"),
        ("/api/runs?dataset=x' or 1=1 --", 404, "no dataset"),
        ("/api/runs/3/runs; drop schema sdb", 404, "no view"),
        ("/api/runs/3/surfaces?limit=0", 422, "limit"),
        ("/api/runs/3/value?lon=nan&lat=0", 422, "lon"),
        ("/api/runs/3/hotspots.geojson", 404, "no hot spots"),
        ("/api/runs/5/hotspots.geojson?bbox=1,2", 400, "four numbers"),
        ("/tiles/3/2/4/0.png", 404, "from 0 to 3"),
        ("/tiles/3/0/0/0.png?level=7", 400, "no level 7"),
        ("/tiles/3/0/0/0.png?model=vse", 400, "no meaning"),
        ("/tiles/4/0/0/0.png?since=1", 400, "bandwidth differs"),
        ("/tiles/11/0/0/0.png", 404, "no map"),
    ],
)
def test_a_bad_request_is_told_why(client, path, status, reason):
    response = client.get(path)
    assert (response.status_code, reason in response.text) == (status, True), response.text


def test_the_api_is_documented_and_read_only(client):
    paths = get(client, "/openapi.json")["paths"]
    assert {method for methods in paths.values() for method in methods} == {"get"}
    assert b"//cdn" not in get(client, "/docs")
    assert client.delete("/api/runs/1").status_code == 405


def test_without_a_token_only_this_machine_is_served(client, duckdb_target):
    assert client.get("/api/runs", headers={"Host": "rebound.example"}).status_code == 403
    assert "--token" in run(duckdb_target, "serve", "--host", "0.0.0.0", succeeds=False).stderr
    assert "Try another --port" in run(duckdb_target, "serve", "--port", client.base_url.port, succeeds=False).stderr


def test_with_a_token_every_route_needs_it(duckdb_tour):
    with serving(duckdb_tour, "--token", "sésame") as address, httpx.Client(base_url=address) as client:
        for path in ("/", "/docs", "/openapi.json", "/api/runs", "/tiles/1/0/0/0.png", "/api/runs?token=wrong"):
            assert client.get(path).status_code == 401
        assert get(client, "/health") == {"status": "ok"}
        assert "token=s%C3%A9same" in get(client, "/tiles/1/tilejson.json", token="sésame")["tiles"][0]
        assert client.get("/", params={"token": "sésame"}, follow_redirects=True).url == f"{address}/"
        assert get(client, "/api/runs")


def test_commands_write_to_a_duckdb_file_while_it_is_served_without_pause(duck, duckdb_target, monkeypatch):
    load_xy(duck, "p", clustered(50))
    monkeypatch.setenv("SPATIALDB_LOCK_WAIT", "20")
    finished = threading.Event()
    with serving(duckdb_target) as address, ThreadPoolExecutor(8) as pool, httpx.Client(timeout=60) as client:

        def ask():
            while not finished.is_set():
                client.get(f"{address}/api/runs").raise_for_status()

        asking = [pool.submit(ask) for _ in range(8)]
        try:
            stored = [duck.kde("p") for _ in range(3)]
        finally:
            finished.set()
        assert [each.result() for each in asking] == [None] * 8
        assert len(get(client, f"{address}/api/runs")) == len(stored)


@pytest.mark.parametrize(
    ("crs", "centre", "spread"),
    [
        (4326, (179.9, -17), 0.3),
        (4326, (20, 84), 0.3),
        (2263, (1e6, 2e5), 3e4),
        (4326, (0, 10), 25),
        ("none", (0, 0), 2),
    ],
)
def test_pixels_show_the_cells_under_them_at_every_zoom(duck, crs, centre, spread):
    xy = np.random.default_rng(0).normal(centre, spread, (300, 2))
    if crs == 4326:
        xy = np.column_stack([(xy[:, 0] + 180) % 360 - 180, xy[:, 1].clip(-80, 85)])
    load_xy(duck, "p", xy, crs=crs)
    bandwidth = duck.kde("p")[0].summary["bandwidth"]
    (stored,) = duck.kde("p", bandwidth=bandwidth, resolution=bandwidth / 60)
    drawn = ANALYSES["kde"].maps.choose(ResultCache(duck._store), stored, MapChoice())
    x, y, intensity = array(
        duck, "select x, y, intensity from (select * from sdb.density_cells using sample 300 (reservoir, 1))"
    ).T
    if crs != "none":
        x, y = Transformer.from_crs(stored.crs, 3857, always_xy=True).transform(x, y)
    west, south, east, north = drawn.home()
    fitting = int(np.log2(2 * mercator.HALF / max(east - west, north - south)))
    for zoom in (fitting + 1, fitting + 3, fitting + 8):
        across, down = ((mercator.HALF + axis) // mercator.pixel_size(zoom) for axis in (x, -y))
        chosen = np.flatnonzero(np.abs(y) < mercator.HALF)[np.argsort(-intensity[np.abs(y) < mercator.HALF])][:60:4]
        for i in chosen:
            (column, a), (row, b) = divmod(int(across[i]), 256), divmod(int(down[i]), 256)
            shown = drawn.picture(zoom, column, row).values[b, a]
            assert shown == pytest.approx(
                intensity[i], abs=stored.summary["peak"] * (0.002 if zoom > fitting + 3 else 0.04)
            )
    if stored.crs.startswith("+proj"):  # nothing shows on the far side of the globe
        assert np.isnan(drawn.picture(*tile_of(centre[0] - 180, -centre[1], 3)[:3]).values).all()


def test_the_change_map_marks_the_cells_that_the_view_finds_significant(duck):
    load_years(duck, "p", {2019: clustered(3000), 2020: clustered(3000, 1)})
    before, after = duck.kde("p", bandwidth=30, resolution=mercator.pixel_size(14))  # so that a cell is a pixel
    drawn = ANALYSES["kde"].maps.choose(ResultCache(duck._store), after, MapChoice(since=before.run_id))
    pictures = [drawn.picture(14, 8192 + i, 8191 + j) for i in (-1, 0, 1) for j in (-1, 0, 1)]
    significant = value(duck, "select count(*) from sdb.density_change where is_significant")
    assert sum(picture.marked.sum() for picture in pictures) == pytest.approx(significant, abs=2)
    assert significant > 100
