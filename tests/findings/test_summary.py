import lzma
from importlib import import_module
from pathlib import Path

import pytest
from released.record import HERE

import spatialdb
from spatialdb.analyses import ANALYSES
from spatialdb.analyses.kde.summary import KdeSummary
from spatialdb.findings.summary import Place


def summary_of(run):
    folder = ANALYSES[run.analysis].folder
    module = import_module(f"spatialdb.analyses.{folder}.summary")
    return getattr(module, folder.title().replace("_", "") + "Summary").of(run)


def test_every_run_of_the_tour_round_trips(toured):
    with spatialdb.connect(toured) as db:
        runs = db.runs()
    assert {run.analysis for run in runs} == set(ANALYSES)
    for run in runs:
        assert summary_of(run).as_stored() == run.summary


@pytest.mark.parametrize("release", sorted(path.name for path in HERE.glob("[0-9]*")))
def test_every_run_of_an_earlier_release_round_trips(release):
    Path("old.duckdb").write_bytes(lzma.decompress((HERE / release / "duckdb.xz").read_bytes()))
    with spatialdb.connect("old.duckdb") as db:
        runs = db.runs()
    assert len(runs) >= 16
    for run in runs:
        assert summary_of(run).as_stored() == run.summary


def test_a_place_is_stored_flat_and_only_what_was_set_is_stored():
    surface = {"bandwidth": 900.0, "resolution": 200.0, "peak": 1.5, "cells": 7, "alpha": None}
    summary = KdeSummary(**surface, place=Place(x=0, y=2, name=None), block_days=None)
    assert summary.as_stored() == surface | {"peak_x": 0, "peak_y": 2, "block_days": None}
    again = KdeSummary.model_validate(summary.as_stored() | {"of_a_later_release": 1})
    assert (again.place.x, again.place.lon, again.has("block_days"), again.has("bulk")) == (0, None, True, False)
    assert KdeSummary(**surface, place=None).as_stored() == surface
