import pickle
import socket
import threading

import numpy as np
import pytest
import shapely
from dask_cluster import dask_cluster
from driving import load_xy, load_years, rows, run, value
from hypothesis import given
from hypothesis import strategies as st
from shapes import clustered

import spatialdb
from spatialdb import SpatialdbError
from spatialdb.analyses import ANALYSES
from spatialdb.compute import cluster, gpu
from spatialdb.methods.density import patches, pieces
from spatialdb.methods.ripley.chunks import chunks_of, counts_in
from spatialdb.methods.ripley.estimate import Estimator
from spatialdb.methods.ripley.points import Points

SQUARE = shapely.box(0, 0, 1000, 1000)


@pytest.fixture(scope="module")
def scheduler():
    with dask_cluster(2) as processes:
        yield processes.address


@pytest.fixture
def traffic(monkeypatch):
    monkeypatch.setattr(cluster, "Traffic", lambda only=cluster.Traffic(): only)  # noqa: B008
    return cluster.Traffic()


def results(db, runs):
    return [
        db.result(runs, view).drop_columns(["run_id", "version"]) for view in ANALYSES[runs[0].analysis].report.views
    ]


def fill(db):
    load_years(db, "p", {2019: clustered(5000), 2020: clustered(700, 1)}, w=np.linspace(0.5, 2, 5700))
    db.add_layer("square", SQUARE, crs="none")
    db.add_layer("road", shapely.LineString([(0, 0), (1000, 900)]), crs="none")


@pytest.mark.parametrize(
    ("analysis", "options"),
    [
        ("kde", {}),
        ("kde", {"bandwidth": 60, "resolution": 3, "year": 2020}),
        ("kde", {"bandwidth": "knn", "resolution": 5, "kernel": "quartic"}),
        ("hotspots", {"levels": [1, 2]}),
        ("risk", {"cases": "point_id % 3 = 0"}),
        ("ripley", {"simulations": 19, "rmax": 100}),
        ("ripley", {"test": "bootstrap", "simulations": 40, "rmax": 100}),
        ("ripley", {"test": "local-bootstrap", "rmax": 100}),
        ("ripley", {"simulations": 9, "year": 2020, "intensity": 100, "other": "point_id % 3 = 0", "test": "labels"}),
        ("ripley", {"simulations": 39, "year": 2019, "steps": 10}),  # in aggregate
        ("scale", {"repeats": 2, "sizes": "20:60:20"}),
        ("lgcp", {"access": "road", "mesh_edge": 200, "resolution": 100, "year": 2020}),
    ],
)
def test_results_equal_the_local_ones(duck, scheduler, traffic, analysis, options, monkeypatch):
    monkeypatch.setattr("spatialdb.analyses.lgcp.compute._FEWEST_PLACES", 2000)
    fill(duck)
    here, there = (
        getattr(duck, analysis)("p", region="square", seed=3, scheduler=address, **options)
        for address in (None, scheduler)
    )
    assert traffic.tasks >= 2
    assert [run.parameters for run in here] == [run.parameters for run in there]
    assert results(duck, here) == results(duck, there)


@pytest.mark.parametrize(
    ("analysis", "options"), [("scan", {}), ("scan", {"cases": "point_id % 3 = 0"}), ("alerts", {})]
)
def test_shuffles_give_the_same_on_a_cluster_and_on_one_thread(
    duck, scheduler, traffic, analysis, options, monkeypatch
):
    duck.load("p", spatialdb.simulate("change", points=1500))
    there = getattr(duck, analysis)("p", simulations=99, scheduler=scheduler, **options)
    monkeypatch.setenv("SPATIALDB_THREADS", "1")
    assert traffic.tasks >= 2
    assert results(duck, getattr(duck, analysis)("p", simulations=99, **options)) == results(duck, there)


@pytest.mark.parametrize("resolution", [0.5, 2])  # onto lattices, and block by block
def test_no_task_of_a_density_gets_all_the_points(duck, scheduler, traffic, monkeypatch, resolution):
    monkeypatch.setattr(patches, "CHUNK", 4000)
    monkeypatch.setattr(pieces, "POINTS", 4000)
    load_xy(duck, "p", clustered(200_000))
    options = {"bandwidth": 4, "resolution": resolution}
    (here,), sizes, load = duck.kde("p", **options), [], pieces._PieceOnDisk.load
    monkeypatch.setattr(pieces._PieceOnDisk, "load", lambda piece: sizes.append(len(piece)) or load(piece))
    (there,) = duck.kde("p", scheduler=scheduler, **options)
    assert there.summary == here.summary
    assert traffic.tasks > 50
    assert max(sizes) < 8000
    assert 200_000 < sum(sizes) < 300_000  # each point once, and again where it is in a halo


@given(st.integers(0, 99), st.sampled_from([0.3, 30, 300]))
def test_a_block_of_k_travels_with_only_its_halo_and_counts_the_same(seed, rmax):
    x, y = np.round(clustered(3000, seed) % 1000, 1).T
    for chunk in chunks_of(Estimator(SQUARE, rmax, 10).arrange(Points(x, y)), 256)[::5]:
        sent = pickle.loads(pickle.dumps(chunk))
        assert np.array_equal(counts_in(sent), counts_in(chunk))
        assert rmax > 100 or len(sent.pattern.x) < 2000


def killing_after_some_tasks(monkeypatch, process):
    result, seen = cluster.Cluster._result, threading.Semaphore(4)

    def watched(self, *arguments):
        if not seen.acquire(blocking=False):
            process.kill()
        return result(self, *arguments)

    monkeypatch.setattr(cluster.Cluster, "_result", watched)


def test_a_lost_worker_changes_nothing_and_a_lost_scheduler_stores_nothing(duck, monkeypatch):
    fill(duck)
    options = {"region": "square", "year": 2019, "simulations": 199, "rmax": 100}
    here = duck.ripley("p", **options)
    with dask_cluster(2) as processes:
        killing_after_some_tasks(monkeypatch, processes.workers[0])
        assert results(duck, duck.ripley("p", scheduler=processes.address, **options)) == results(duck, here)
        assert processes.workers[0].poll() is not None
        killing_after_some_tasks(monkeypatch, processes.scheduler)
        with pytest.raises(SpatialdbError, match="Lost the scheduler"):
            duck.ripley("p", scheduler=processes.address, **options)
    assert len(duck.runs()) == 2


def test_losing_the_last_worker_ends_in_an_error(duck, monkeypatch):
    fill(duck)
    monkeypatch.setattr(cluster, "WORKERLESS_SECONDS", 0.5)
    with dask_cluster(1) as processes, pytest.raises(SpatialdbError, match="has no workers"):
        killing_after_some_tasks(monkeypatch, processes.workers[0])
        duck.ripley("p", region="square", rmax=100, scheduler=processes.address)


def test_a_cluster_that_cannot_work_is_refused_and_nothing_is_stored(duck, duckdb_target, monkeypatch):
    fill(duck)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        assert "No Dask scheduler at" in run(duckdb_target, "kde", "p", "--scheduler", address, succeeds=False).stderr
    with pytest.raises(SpatialdbError, match="like tcp://host:8786"):
        duck.kde("p", scheduler="")
    monkeypatch.setattr(cluster, "WORKERLESS_SECONDS", 0.1)
    with dask_cluster(0) as processes, pytest.raises(SpatialdbError, match="has no workers"):
        duck.kde("p", scheduler=processes.address)
    assert duck.runs() == []


def test_a_large_job_on_workers_without_gpus_is_cut_for_cpus(duck, scheduler, traffic, monkeypatch):
    monkeypatch.setattr("spatialdb.compute.placement.LEAST_GPU_SECONDS", 0)
    monkeypatch.setattr("spatialdb.compute.placement.GPU_START_SECONDS", 0)
    load_xy(duck, "p", clustered(20_000))
    (stored,) = duck.ripley("p", scheduler=scheduler, rmax=5, test="none")
    assert (stored.device, traffic.tasks) == (("cuda", 1) if gpu.problem() is None else ("cpu", 5))


def test_workers_of_another_release_are_refused(duck, scheduler, monkeypatch):
    monkeypatch.setattr(cluster, "VERSION", "0.0.0")
    with pytest.raises(SpatialdbError, match=r"this machine has 0\.0\.0"):
        duck.kde("p", scheduler=scheduler)


def test_the_job_worker_can_use_the_cluster(postgis_target, scheduler):
    db = spatialdb.connect(postgis_target)
    fill(db)
    value(db, """select sdb.submit('trend', 'p', '{"by": "all", "interval": "day"}')""")
    value(db, "select sdb.submit('kde', 'p')")
    run(postgis_target, "worker", "--drain", "--scheduler", scheduler)
    (_, notes), (status, _) = rows(db, "select status, notes from sdb.jobs order by job_id")
    assert (status, "trend has no work for a cluster" in str(notes)) == ("done", True)
