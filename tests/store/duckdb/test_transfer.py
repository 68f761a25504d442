from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import spatialdb
from spatialdb.store.duckdb import transfer
from spatialdb.store.points import datasets, extraction


@given(st.lists(st.sampled_from([0, 1, 700, 2047, 2048, 5000]), max_size=6))
def test_tiles_are_regrouped_in_order_and_none_is_lost(sizes):
    parts = np.split(np.arange(sum(sizes)), np.cumsum(sizes))[:-1]
    groups = list(transfer._in_whole_groups(pa.record_batch({"n": part}) for part in parts))
    assert [n for group in groups for n in group["n"].to_pylist()] == list(range(sum(sizes)))
    assert all(len(group) == transfer.TILE_ROW_GROUP for group in groups[:-1])


@pytest.mark.parametrize("name", ["table", "view"])
def test_points_are_read_whole_whether_or_not_their_number_is_known(duck, monkeypatch, name):
    monkeypatch.setattr(transfer, "_FETCH_BATCH_ROWS", 2048)
    x = np.arange(20_000.0)
    duck.load("p_table", {"x": x, "y": -x}, crs="none")
    duck.link("p_view", "select x, y from sdb_points.p_table", crs="none")
    with duck._store.reading() as session:
        found = extraction.extract(session, datasets.require(session, f"p_{name}"), extraction.Query())
    assert np.array_equal(np.sort(found["x"]), x)
    assert np.array_equal(found["y"], -found["x"])


def test_the_package_never_asks_arrow_for_a_pandas_type():
    """In pyarrow 21 to 25 that imports pandas, which is optional, and which the command line keeps out."""
    sources = Path(spatialdb.__file__).parent.rglob("*.py")
    assert [path.name for path in sources if ".to_pandas_dtype(" in path.read_text(encoding="utf-8")] == []


def test_a_long_scan_reads_every_point_and_puts_the_memory_limit_back(duck, monkeypatch):
    monkeypatch.setattr(transfer, "_STREAM_BATCH_ROWS", 100)
    x = np.arange(20_000.0)
    duck.load("p", {"x": x, "y": -x}, crs="none")
    limit = "select round(cast(split_part(current_setting('memory_limit'), ' ', 1) as double), -1)"
    with duck._store.reading() as session:
        before = session.sql(limit).scalar()
        found = extraction.extract(session, datasets.require(session, "p"), extraction.Query())
        assert session.sql(limit).scalar() == before
    assert np.array_equal(found["x"], x)
