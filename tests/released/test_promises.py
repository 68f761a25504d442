import json
import lzma
from pathlib import Path

import psycopg
import pytest
from released.record import HERE, contents, surface

import spatialdb
from spatialdb.analyses import ANALYSES
from spatialdb.drawing.web_map import MapChoice
from spatialdb.store.results.cache import ResultCache


def test_nothing_public_has_gone(postgis_target):
    promised = set((HERE / "surface.txt").read_text().splitlines())
    assert len(promised) > 500
    assert sorted(promised - set(surface(spatialdb.connect(postgis_target)))) == []


@pytest.mark.parametrize("release", sorted(path.name for path in HERE.glob("[0-9]*")))
def test_a_released_database_opens_whole_and_can_be_worked_on(blank_target, release):
    def unpacked(name):
        return lzma.decompress((HERE / release / f"{name}.xz").read_bytes())

    if on_postgis := blank_target.startswith("postgresql"):
        with psycopg.connect(blank_target) as connection:
            connection.execute(unpacked("postgis.sql"))
    else:
        Path(blank_target).write_bytes(unpacked("duckdb"))
    with spatialdb.connect(blank_target) as db:
        found = contents(db)
        for column, expected in json.loads(unpacked("contents.json"))["postgis" if on_postgis else "duckdb"].items():
            assert found[column] == pytest.approx(expected), column
        runs = {run.analysis: run for run in db.runs(check=True, current=True) if run.year == 2024}
        assert len(runs) >= 8  # every analysis of the first release
        for analysis, run in runs.items():
            assert run.is_stale is False
            assert (str(run.period_start), str(run.period_end), run.is_complete) == ("2024-01-01", "2024-12-31", True)
            assert db.compare(analysis, run.dataset, 2023, 2024, name=run.name).text
            if (maps := ANALYSES[analysis].maps).measures:
                choice = MapChoice(measure="n_points" if analysis == "emerging" else None)  # it may have no pattern
                assert (maps.choose(ResultCache(db._store), run, choice).picture(8, 135, 74).values > 0).any()
        if release == "0006":  # its z did not allow for bursts
            assert db.sql("select count(is_significant) from sdb.density_change")[0][0].as_py() == 0
            assert "spatialdb rerun" in db.compare("kde", runs["kde"].dataset, 2023, 2024, name=runs["kde"].name).text
        for old in (runs["kde"], runs["hotspots"]):
            (new,) = db.rerun(old)
            assert new.version == old.version + 1
            smoothing = "select level, bandwidth_method, bandwidth, resolution from sdb_history.surfaces where run_id"
            before, after = (db.sql(f"{smoothing} = {run.run_id} order by 1").to_pylist() for run in (old, new))
            assert after == [pytest.approx(row) for row in before]
        assert db.load("sightings", spatialdb.simulate("change", points=9, seed=1)).total == 409
