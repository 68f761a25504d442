"""The viewer in a real Chromium."""

import http.server
import re
import shutil
import threading

import pytest
import tour
from driving import eventually, load_xy, serving
from PIL import Image
from playwright.sync_api import expect, sync_playwright
from shapes import clustered

import spatialdb

expect.set_options(timeout=60_000)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--disable-sync"]
PAINTED = """side => [...document.querySelectorAll(`#${side} canvas.leaflet-tile`)]
    .some(tile => tile.getContext("2d").getImageData(0, 0, 256, 256).data.some(Boolean))"""


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        pytest.skip("no Chromium on the PATH (Debian: apt install chromium)")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture(scope="module")
def address(duckdb_tour):
    with serving(duckdb_tour) as address:
        yield address


@pytest.fixture
def page(browser):
    """One that fails the test if it has an error, opens a dialog or asks anything but this machine."""
    page, faults = browser.new_page(viewport={"width": 1300, "height": 800}), []
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
    page.on(
        "request", lambda request: "//127.0.0.1:" in request.url or "data:" in request.url or faults.append(request)
    )
    yield page
    page.close()
    assert faults == []


def painted(page, side="second"):
    expect(page.locator("#legend .ticks span")).to_have_count(3)
    while not page.evaluate(PAINTED, side):
        page.wait_for_timeout(100)
    expect(page.locator("#problem")).to_be_hidden()


def open_run(page, address, target, analysis, more=""):
    with spatialdb.connect(target) as db:
        run = tour.latest(db, analysis)
    page.goto(f"{address}/#run={run.run_id}{more}")
    return run


def test_zooming_picks_the_level_and_stretches_the_colours(page, address, duckdb_tour):
    run = open_run(page, address, duckdb_tour, "hotspots", "&at=9/60/10")
    painted(page)
    expect(page.locator("#legend")).to_contain_text("points per km²")
    expect(page.locator("#bandwidth")).to_contain_text("Level 1")
    expect(page.locator("#second .leaflet-spots-pane canvas")).to_have_count(1)
    expect(page.locator("#series")).to_contain_text(tour.NOTE)
    page.goto(f"{address}/#run={run.run_id}&at=15/60.07/10")  # between the clusters
    expect(page.locator("#bandwidth")).to_contain_text("Level 2")
    painted(page)
    expect(page.locator("#legend .ticks span").last).to_have_text(re.compile(r"^\d(\.\d+)?$"))


def test_a_click_gives_the_stored_value(page, address, duckdb_tour):
    run = open_run(page, address, duckdb_tour, "kde")
    page.goto(f"{address}/#run={run.run_id}&at=14/{run.summary['peak_lat']}/{run.summary['peak_lon']}")
    painted(page)
    page.locator("#second .map").click()
    expect(page.locator(".leaflet-popup")).to_contain_text(f"{run.summary['peak']:.3g} per km²")


def test_years_are_compared_and_the_address_brings_the_view_back(page, address, duckdb_tour):
    open_run(page, address, duckdb_tour, "kde")
    page.get_by_role("group", name="period").get_by_text("2023").click()
    expect(page.locator("#title")).to_have_text("Density of sightings · 2023")
    page.get_by_text("Side by side").click()
    expect(page.locator(".tag")).to_have_text(["2023", "2024"])
    painted(page, "first")
    page.get_by_text("Swipe", exact=True).click()
    expect(page.locator("#handle")).to_be_visible()
    page.locator("#handle").press("ArrowLeft")
    expect(page.locator("#second")).to_have_css("clip-path", "inset(0px 0px 0px 45%)")
    page.get_by_text("Change", exact=True).click()
    expect(page.locator("#legend")).to_contain_text("Significant change")
    expect(page.locator("#details")).to_contain_text("sdb.density_change")
    page.reload()
    expect(page.locator("#comparison")).to_contain_text("The share of the points rose on")
    painted(page)
    page.get_by_text("Versions").click()
    page.get_by_text("Version 1").click()
    expect(page.locator("#title")).to_contain_text("superseded version 1")
    expect(page.locator("#details")).to_contain_text("sdb_history.density_cells")


def test_a_click_on_an_area_shows_its_counts_over_time(page, address, duckdb_tour):
    for analysis, more, legend, periods in (
        ("areas", "", "points per km²", 2),
        ("areas", "&mode=change", "Significant change", 2),
        ("emerging", "", "heating", 12),
    ):
        open_run(page, address, duckdb_tour, analysis, f"&at=11/60/10{more}")
        expect(page.locator("#legend")).to_contain_text(legend)
        eventually(lambda: page.evaluate(PAINTED, "second"))
        expect(page.locator(".leaflet-popup")).to_have_count(0)
        page.locator("#second .map").click()
        expect(page.locator(".leaflet-popup .bars span")).to_have_count(periods)
    expect(page.locator("#legend")).to_contain_text("persistent hot spot")
    expect(page.locator("#problem")).to_be_hidden()


def test_every_analysis_has_its_view(page, address):
    page.goto(address)
    maps = {"Point density": ["Count", "Tendency"], "Cox model": ["Median intensity", "Sampling effort"]}
    views = {"Point density": "point_density", "Cox model": "model_parameters", "Trend": "trends"}
    for title, view in (
        views | {"Ripley's K": "k_curves", "Cell size": "nsr", "Accessibility": "accessibility"}
    ).items():
        page.select_option("#analysis", label=title)
        expect(page.locator("#details")).to_contain_text(f"select * from sdb.{view} where run_id")
        for measure in maps.get(title, ()):
            page.get_by_role("button", name=measure).click()
            expect(page.locator("#legend strong")).to_have_text(measure)
            painted(page)
        page.click("#tab-figure")
        expect(page.locator("#sheet img")).not_to_have_js_property("naturalWidth", 0)
        page.click("#tab-tables")
        expect(page.locator("#sheet h3").first).to_contain_text(view)
        expect(page.locator("#problem")).to_be_hidden()


def test_the_base_map_is_fetched_only_when_asked_for_and_that_is_remembered(page, duckdb_tour):
    asked = []

    class Tiles(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200)
            self.end_headers()
            Image.new("RGB", (256, 256), "green").save(self.wfile, "png")

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as tiles:
        threading.Thread(target=tiles.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{tiles.server_port}/{{z}}/{{x}}/{{y}}.png"
        with serving(duckdb_tour, "--basemap", url, "--basemap-credit", "<b>Ours</b>", "--token", "t") as address:
            page.goto(f"{address}/?token=t#at=10/60/10")
            painted(page)
            expect(page.locator("#second .town").first).to_be_visible()
            expect(page.locator("#second .leaflet-control-attribution")).to_contain_text("GeoNames")
            assert (asked, "token" in page.url, "at=10/" in page.url) == ([], False, True)
            with page.expect_response(lambda response: f":{tiles.server_port}/10/" in response.url):
                page.get_by_label("Base map").check()
            expect(page.locator("#second .leaflet-control-attribution")).to_have_text("<b>Ours</b>")
            page.reload()
            expect(page.get_by_label("Base map")).to_be_checked()
        tiles.shutdown()


def test_an_empty_database_says_what_to_do_and_a_plain_plane_has_a_map(page, duck, duckdb_target):
    with serving(duckdb_target) as address:
        page.goto(address)
        expect(page.get_by_text("No results yet")).to_be_visible()
        load_xy(duck, "p", clustered(500, extent=1))
        duck.hotspots("p", levels=1)
        page.reload()
        painted(page)
        expect(page.get_by_label("Base map")).to_have_count(0)


def test_the_report_fits_a_phone_prints_and_keeps_markup_as_text(page, address, duckdb_tour):
    open_run(page, address, duckdb_tour, "kde")
    expect(page.locator("#report")).to_be_visible()
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{address}/{page.locator('#report').get_attribute('href')}", timeout=180_000)
    expect(page.locator("#findings")).to_contain_text("The pattern has changed")
    expect(page.locator("#maps")).to_contain_text(tour.NOTE)
    assert page.evaluate("[...document.images].every(each => each.naturalWidth > 300)")
    assert page.evaluate("[document.images.length > 8, document.documentElement.scrollWidth]") == [True, 360]
    assert 3 < page.pdf().count(b"/Type /Page\n") < 30


def test_windows_and_cycles_are_compared_in_their_own_order_and_part_of_a_year_is_said_first(page, duckdb_target):
    with spatialdb.connect(duckdb_target) as db:
        db.load("p", spatialdb.simulate("change", points=2000))
        db.sql("delete from sdb_points.p where observed_at >= '2024-08-01'")
        year = db.areas("p")[1]
        after = db.areas("p", periods="before=2023, after=2024-01..2024-07")[1]
        wednesday = db.areas("p", by="weekday")[2]
    with serving(duckdb_target) as address:
        page.goto(f"{address}/#run={year.run_id}&mode=change")
        expect(page.locator("#comparison p").first).to_contain_text("2024 is incomplete")
        page.goto(f"{address}/#run={after.run_id}&mode=change")
        expect(page.locator("#title")).to_contain_text("before (2023-01-01 to 2023-12-31) to after")
        painted(page)
        page.goto(f"{address}/#run={wednesday.run_id}&mode=change")
        expect(page.get_by_role("group", name="since")).to_have_text("MonTue")


def test_clusters_are_numbered_and_a_click_shows_their_counts_against_expectation(page, address, duckdb_tour):
    run = open_run(page, address, duckdb_tour, "alerts")
    expect(page.locator("#second .rank").first).to_have_text("1")
    first = run.summary["leading"][0]
    page.goto(f"{address}/#run={run.run_id}&at=15/{first['centre_lat']}/{first['centre_lon']}")
    page.reload()  # so that the circles are those of the new view
    expect(page.locator("#second .rank").first).to_have_text("1")
    page.locator("#second .map").click()
    expect(page.locator(".leaflet-popup .counts i")).to_have_count(84)
