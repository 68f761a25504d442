"""Compiling ahead: `spatialdb compile`, and the second process of a first report."""

import os
from contextlib import contextmanager

import pytest
from driving import run

import spatialdb
from spatialdb._report import Reporter
from spatialdb.cli import compiling
from spatialdb.compute import kernel_files


@pytest.fixture
def started(tmp_path, monkeypatch):
    """The processes that are started. In this one, the cache looks empty."""
    processes, start = [], compiling._started

    @contextmanager
    def recorded(*arguments, **options):
        with start(*arguments, **options) as process:
            processes.append(process)
            yield process

    monkeypatch.setattr(compiling, "_started", recorded)
    monkeypatch.setattr(kernel_files, "_folders", lambda: ([], tmp_path))
    monkeypatch.setenv("SPATIALDB_THREADS", "2")
    return processes


@pytest.mark.thorough
def test_after_compile_no_analysis_compiles_and_a_second_compile_has_nothing_to_do(duck, duckdb_target, tmp_path):
    empty = {"env": os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}}
    assert "Compiling" in run(None, "compile", **empty).stderr
    assert run(None, "compile", **empty).stderr == ""
    duck.load("p", spatialdb.simulate("change", points=5000))
    for line in ("kde p", "hotspots p", "ripley p", "point-density p --radius 1km", "scale p", "report p p.html"):
        assert "Compiling" not in run(duckdb_target, *line.split(), **empty).stderr, line


def test_only_a_first_report_has_a_second_process_and_that_ends_with_it(started):
    with pytest.raises(KeyboardInterrupt), compiling.helping_a_first_report():
        raise KeyboardInterrupt
    for _ in range(2):
        with compiling.helping_a_first_report():
            pass
    assert len(started) == 2  # the interrupted one did not count as a first
    assert all(process.returncode is not None for process in started)


def test_a_failed_exercise_is_reported_and_not_taken_as_done(started, monkeypatch):
    monkeypatch.setattr(compiling, "_EXERCISES", {"unknown": None})
    with pytest.raises(spatialdb.SpatialdbError, match=r"(?s)Compiling the kernels failed.*KeyError: 'unknown'"):
        compiling.compile_all(Reporter())
    assert not compiling._is_done("unknown")


def test_compile_refuses_if_nothing_could_be_kept(monkeypatch):
    monkeypatch.setattr(kernel_files, "_folders", lambda: ([], None))
    with pytest.raises(spatialdb.SpatialdbError, match="NUMBA_CACHE_DIR"):
        compiling.compile_all(Reporter())
