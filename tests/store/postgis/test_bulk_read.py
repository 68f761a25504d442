"""Packed reads against plain SQL, and the local copies against the server."""

import os
import shutil

import numpy as np
import psycopg
import pytest
import sqlalchemy as sa
from driving import load_xy, rows
from shapes import clustered

import spatialdb
from spatialdb import SpatialdbError
from spatialdb.store.postgis import bulk_read, local_copies

TYPES = {"x": sa.Double, "y": sa.Double, "weight": sa.Double, "year": sa.Integer, "point_id": sa.BigInteger}


@pytest.fixture
def pg(postgis_target, monkeypatch, tmp_path):
    monkeypatch.setattr(bulk_read, "PAGES_A_RANGE", 1)
    monkeypatch.setattr(local_copies, "FEWEST_BYTES", 0)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    db = spatialdb.connect(postgis_target)
    load_xy(db, "p", clustered(2000))
    return db


@pytest.fixture
def server_reads(pg, monkeypatch):
    reads, fetch = [], bulk_read.NumberReader.fetch
    monkeypatch.setattr(bulk_read.NumberReader, "fetch", lambda *given: reads.append(1) or fetch(*given))
    return reads


@pytest.fixture
def copies(tmp_path):
    return lambda: sorted((tmp_path / "cache" / "spatialdb-points").glob("*"))


def query_of(names, table="p"):
    table = sa.table(table, *(sa.column(name, TYPES[name]) for name in names), schema="sdb_points")
    return sa.select(table), table


def read_x(db, below=1e9):
    query, table = query_of(["x"])
    with db._store.reading() as session:
        return session.backend.fetch_numbers(session.connection, query.where(table.c.x < below), table)["x"]


def plain_x(db, below=1e9):
    return [x for (x,) in rows(db, f"select x from sdb_points.p where x < {below} order by ctid")]


@pytest.mark.parametrize("source", ["p", "view"])
def test_packed_columns_are_those_of_a_plain_query(pg, source):
    pg.sql(
        "update sdb_points.p set point_id = point_id + 9007199254740993, year = point_id - 2147483648, "
        "weight = (array['NaN', '-Infinity', '5e-324', '0.1'])[point_id % 4 + 1]::float8;"
        "create view sdb_points.view as select * from sdb_points.p"
    )
    for names in (["point_id"], ["year"], ["x", "point_id", "year"], ["weight", "x", "y"], list(TYPES)):
        expected = pg.sql(f"select {', '.join(names)} from sdb_points.p order by ctid")
        with pg._store.reading() as session:
            fetched = session.backend.fetch_numbers(session.connection, *query_of(names, source))
            chunks = list(session.backend.stream_numbers(session.connection, *query_of(names, source)))
        assert list(fetched) == names
        for name in names:
            assert fetched[name].dtype == (np.float64 if TYPES[name] is sa.Double else np.int64)
            np.testing.assert_array_equal(fetched[name], expected[name].to_numpy())
            np.testing.assert_array_equal(np.concatenate([chunk[name] for chunk in chunks]), fetched[name], strict=True)


def test_a_second_read_takes_the_copy_and_may_change_its_arrays(pg, server_reads):
    for _ in range(3):
        x = read_x(pg)
        assert x.tolist() == plain_x(pg)
        x[:] = 0
    assert len(server_reads) == 1
    middle = float(np.median(plain_x(pg)))
    assert read_x(pg, middle).tolist() == plain_x(pg, middle)


def test_every_edit_in_sql_is_noticed_at_once(pg, postgis_target, copies):
    edits = [
        "update sdb_points.p set x = x + 1 where point_id = 7",
        "delete from sdb_points.p where point_id = 8",
        "insert into sdb_points.p (point_id, x, y) values (9999, 1, 2)",
        "alter table sdb_points.p alter x type float8 using x + 1",
        "alter table sdb_points.p rename x to was_x; alter table sdb_points.p rename y to x",
        "set session_replication_role = replica; update sdb_points.p set x = -x",
        "alter table sdb_points.p disable trigger all; update sdb_points.p set x = x + 1;"
        "alter table sdb_points.p enable trigger all",
        "truncate sdb_points.p",
    ]
    with psycopg.connect(postgis_target) as editor:
        for edit in edits:
            before = read_x(pg).tolist()
            assert len(copies()) == 1
            editor.execute(edit)
            if "table" not in edit and "truncate" not in edit:  # those make readers wait
                assert read_x(pg).tolist() == before
            editor.commit()
            assert read_x(pg).tolist() == plain_x(pg) != before, edit


def test_copies_may_be_deleted_or_cut_short_and_go_with_their_dataset(pg, copies, server_reads):
    read_x(pg)
    for damage in (shutil.rmtree, lambda copy: os.truncate(copy / "x.npy", 500), lambda c: os.truncate(c / "x.npy", 0)):
        damage(*copies())
        assert read_x(pg).tolist() == read_x(pg).tolist() == plain_x(pg)
    assert len(server_reads) == 4
    assert copies()[0].parent.stat().st_mode & 0o077 == 0
    pg.drop("dataset", "p")
    assert copies() == []


def test_copies_keep_within_their_limit_and_the_least_recently_used_goes(pg, copies, server_reads, monkeypatch):
    monkeypatch.setenv("SPATIALDB_CACHE_GB", "0.00004")  # two copies of 16,000 bytes
    for below in (1e9, 2e9, 1e9, 3e9, 1e9):
        read_x(pg, below)
    assert (len(copies()), len(server_reads)) == (2, 3)
    monkeypatch.setenv("SPATIALDB_CACHE_GB", "0")
    read_x(pg)
    assert len(server_reads) == 4
    monkeypatch.setenv("SPATIALDB_CACHE_GB", "lots")
    with pytest.raises(SpatialdbError, match="SPATIALDB_CACHE_GB must be a number"):
        read_x(pg)


def test_points_are_read_where_no_copy_can_be_written(pg, tmp_path):
    shutil.rmtree(tmp_path / "cache", ignore_errors=True)
    (tmp_path / "cache").write_text("a file, not a folder")
    assert read_x(pg).tolist() == plain_x(pg)
