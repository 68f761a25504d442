import tracemalloc

import numpy as np
import pytest
import shapely
from driving import array, load_xy, rows
from hypothesis import given
from hypothesis import strategies as st

import spatialdb
from spatialdb.compute import scratch
from spatialdb.compute.scratch import DiskArray, Scratch, mapped
from spatialdb.methods.density import patches, pieces
from spatialdb.pipeline import selection
from spatialdb.store.postgis import bulk_read


@given(st.lists(st.integers(0, 40), min_size=1, max_size=6), st.integers(0, 99), st.integers(0, 150), st.integers(1, 9))
def test_an_array_on_disk_behaves_as_one_in_memory(monkeypatch, sizes, start, stop, step):
    monkeypatch.setattr(scratch, "CHUNK", 16)
    parts = [np.random.default_rng(size).normal(size=size) for size in [1, *sizes]]
    file = Scratch()
    ours, other, plain = DiskArray(file), DiskArray(file), np.concatenate(parts)
    for part in parts:
        ours.append(part)
        other.append(-part)
    assert (ours.min(), ours.max(), ours.mean()) == pytest.approx((plain.min(), plain.max(), plain.mean()))
    assert np.array_equal(mapped(np.multiply, other, np.array([-2.0]))[:], 2 * plain)
    ours[start:stop] = plain[start:stop] = plain[start:stop] + 9
    assert np.array_equal(ours[::step], plain[::step])
    assert np.array_equal(ours[start:stop], plain[start:stop])
    assert ours.max() == plain.max()


@pytest.mark.parametrize("pattern", ["change", "world"])
@pytest.mark.parametrize("dataset", ["p", "linked"])
def test_points_that_go_through_disk_give_the_same_runs(db, monkeypatch, caplog, pattern, dataset):
    for module, name, size in ((scratch, "CHUNK", 3000), (patches, "CHUNK", 1000), (pieces, "POINTS", 1500)):
        monkeypatch.setattr(module, name, size)
    monkeypatch.setattr(bulk_read, "PAGES_A_RANGE", 3)
    table = spatialdb.simulate(pattern, points=10_000)
    db.load("p", table.append_column("w", [[None, *np.linspace(0, 2, 9999)]]), weight="w")
    db.link("linked", "select x, y, observed_at, weight from sdb_points.p", crs=4326, weight="weight")
    db.add_layer(
        "area", shapely.box(9.9, 59, 11, 61) if pattern == "change" else shapely.box(-170, -60, 150, 80), crs=4326
    )
    found = []
    for limit in (10**9, 0):
        monkeypatch.setattr(selection, "IN_MEMORY", limit)
        caplog.clear()
        runs = db.kde(dataset, region="area", where="point_id <> 7")
        sums = rows(db, "select count(*), sum(intensity * x) as a, sum(intensity) as b from sdb.density_cells")
        notes = [message for message in caplog.messages if "Left out" in message]
        found.append(
            ([(run.n_points, run.input_fingerprint, run.summary) for run in runs], notes, pytest.approx(sums[0]))
        )
    assert found[0][:2] == found[1][:2]
    assert found[0][2] == sums[0]


@pytest.mark.parametrize(
    ("analysis", "options", "query"),
    [
        ("hotspots", {"levels": "1,3"}, "select n_points, peak, area_km2 from sdb.hotspots order by year, hotspot_id"),
        ("trend", {"region": "halves", "per_feature": "feature_id"}, "select count from sdb.trend_counts order by 1"),
        ("scale", {"repeats": 3, "sizes": "500:900:200"}, "select nsr, hom from sdb.nsr order by year, cell_size"),
        ("point_density", {"radius": 700}, "select count, date_sd_days from sdb.point_density order by point_id"),
        ("point_density", {"radius": 700, "crs": 32632}, "select count from sdb.point_density order by point_id"),
    ],
)
def test_the_other_analyses_that_stream_give_the_same(duck, monkeypatch, analysis, options, query):
    for module in ("compute.scratch", "analyses.trend.compute", "methods.scale.cells"):
        monkeypatch.setattr(f"spatialdb.{module}.CHUNK", 700)
    monkeypatch.setattr("spatialdb.methods.point_density.occupied_cells._CHUNK", 300)
    duck.load(
        "p", spatialdb.simulate("realistic", points=6000).append_column("w", [np.linspace(1, 2, 6000)]), weight="w"
    )
    duck.add_layer("halves", [shapely.box(9, 59, 10, 61), shapely.box(10, 59, 11, 61)], crs=4326)
    found = []
    for limit in (10**9, 0):
        monkeypatch.setattr(selection, "IN_MEMORY", limit)
        found.append((getattr(duck, analysis)("p", **options)[-1].summary, array(duck, query)))
    assert len(found[0][1]) > 5
    assert found[1][1] == pytest.approx(found[0][1], rel=1e-6, abs=1e-3, nan_ok=True)
    assert found[1][0].get("median_count") == pytest.approx(found[0][0].get("median_count"))


def test_memory_does_not_hold_the_points(duck, monkeypatch):
    monkeypatch.setattr(selection, "IN_MEMORY", 0)
    monkeypatch.setenv("SPATIALDB_THREADS", "1")
    load_xy(duck, "small", np.random.default_rng(0).normal(size=(99, 2)))
    duck.kde("small")
    duck.link("p", "select sin(i) as x, cos(i * 1.1) as y from range(12000000) as t (i)", crs="none")
    tracemalloc.start()
    try:
        duck.kde("p", bandwidth=0.01)
        assert tracemalloc.get_traced_memory()[1] < 0.7 * 16 * 12_000_000
    finally:
        tracemalloc.stop()
