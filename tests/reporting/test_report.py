import html
import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
import shapely
from driving import load_xy, load_years
from shapes import clustered

import spatialdb
from spatialdb import SpatialdbError
from spatialdb.reporting.survey import survey
from spatialdb.simulation.realistic import realistic


def text_of(db, dataset="p", **options):
    db.report(dataset, "report.html", **options)
    page = Path("report.html").read_text()
    assert not re.search(r"""<script|<link|(src|href)=["'](?!data:)|url\(""", page)
    return " ".join(html.unescape(re.sub(r"<style.*</style>|<[^>]*>", " ", page, flags=re.DOTALL)).split())


def test_a_download_becomes_findings_maps_caveats_and_sql(db):
    points = spatialdb.simulate("realistic", points=40_000)
    db.load("p", pa.concat_tables([points, pa.table({"lat": [60.0] * 3})], promote_options="default"))
    text = text_of(db)
    order = ["The pattern has changed", "Between 2023 and 2025, the share of the points rose", "The total rose by"]
    order += ["What changed from 2023 to 2025", "3 rows of the files were left out", "points lie far from the rest"]
    order += ["share their exact place", "repeat another's place and day", "Method", "from sdb.density_change"]
    places = [text.index(each) for each in order]
    assert places == sorted(places)
    assert Path("report.html").read_text().count("<img") == 4
    for query in re.findall(r"select \* from [^;]*", text):
        db.sql(f"{query} limit 1")
    assert [(each.analysis, each.version) for each in db.runs()] == [("kde", 1)] * 3 + [("trend", 1), ("emerging", 1)]


def test_it_says_plainly_when_nothing_changed_and_brings_its_series_up_to_date(duck):
    drawn = realistic(np.random.default_rng(0), 6000, 20_000, 2, change=1)
    date = np.datetime64("2019-01-01") + drawn.days.astype(int)
    load_xy(duck, "p", drawn.xy[date < np.datetime64("2020")], date=date[date < np.datetime64("2020")])
    duck.kde("p")
    load_xy(duck, "p", drawn.xy[date >= np.datetime64("2020")], date=date[date >= np.datetime64("2020")])
    text = text_of(duck)
    assert "has not changed by more than chance would explain" in text
    assert "points rose" not in text
    assert [(each.year, each.version) for each in duck.runs(analysis="kde")] == [(2019, 1), (2020, 1)]


@pytest.mark.parametrize(("count", "dated"), [(1, True), (1, False), (7, True), (200, False)])
def test_few_or_undated_points_give_a_shorter_page(duck, count, dated):
    load_xy(duck, "p", clustered(count), **({"date": np.datetime64("2019-01-01") + np.arange(count)} if dated else {}))
    assert "Whether anything changed is not known" in text_of(duck)


def test_a_region_and_a_where_supersede_no_series_and_every_result_is_shown(duck):
    load_xy(duck, "p", clustered(300), kind=np.arange(300) % 2)
    duck.add_layer("west", shapely.box(-500, -500, 500, 1500), crs="none")
    duck.kde("p")
    duck.point_density("p", radius=50, name="<i>mine</i>")
    text = text_of(duck, region="west", where="kind = 1")
    assert all(each in text for each in ("within west, where kind = 1", "outside west", "Point density: <i>mine</i>"))
    assert [each.name for each in duck.runs(analysis="kde", current=True)] == ["default", "report/west, kind = 1"]


def test_a_mistake_is_an_error_and_leaves_no_file(duck):
    load_xy(duck, "p", clustered(30))
    for path, options, message in (("r.pdf", {}, "must end in .html"), ("r.html", {"where": "q"}, "no column q")):
        with pytest.raises(SpatialdbError, match=message):
            duck.report("p", path, **options)
    assert (list(Path().glob("r.*")), duck.runs()) == ([], [])


def test_the_survey_counts_repeats_and_passes_over_an_import_of_old_records(duck):
    sizes = {1980: 2, 1986: 60, 1990: 3, 2018: 50, 2019: 70, 2020: 100}
    years = {year: clustered(size, year) for year, size in sizes.items()}
    years[2020][:20] = years[2020][0]
    load_years(duck, "p", years, date=np.repeat([f"{year}-06-02" for year in sizes], list(sizes.values())))
    found = survey(duck._store, "p", None, None)
    assert (found.years, found.busy_years, found.busiest) == (sizes, [2018, 2019, 2020], 20)
    assert (found.repeated, found.in_bursts, found.is_partial(2020)) == (20 / 285, 19 / 285, False)
