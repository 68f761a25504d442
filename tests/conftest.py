import gc
import logging
import os
import shutil
import uuid
from pathlib import Path
from urllib.parse import quote, urlsplit

import cluster
import pytest
import tour
from hypothesis import HealthCheck, settings

import spatialdb

settings.register_profile(
    "quick",
    max_examples=25,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("quick")


# `make test` leaves these to `make test-all`: the CUDA simulator and compiler, kill sweeps, and whole tours.
THOROUGH = {
    "test_the_kernels_match_the_cpu_in_the_simulator",
    "test_every_kernel_compiles_for_real_devices_and_is_cached",
    "test_a_load_that_is_killed",
    "test_an_analysis_that_is_killed",
    "test_a_migration_that_is_killed",
    "test_the_demo_runs_and_draws",
}
# The tests here are of what differs between the databases. Elsewhere, a test's PostGIS twin is thorough too.
ON_BOTH_DATABASES = {"store", "released", "test_faults.py"}


def _is_thorough(item, parameters):
    is_twin = "postgis" in (parameters.get("target"), parameters.get("blank_target"))
    subject = item.path.relative_to(Path(__file__).parent).parts[0]
    return item.originalname in THOROUGH or (is_twin and subject not in ON_BOTH_DATABASES)


def _group(item, parameters):
    """The name of what is slow to make and shared with other tests, if anything is."""
    for kind in ("postgis", "duckdb"):
        if parameters.get("toured") == kind or f"{kind}_tour" in item.fixturenames:
            return kind
    return next((name for name in ("signatures", "scheduler", "copy_of_host") if name in item.fixturenames), None)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a slow fixture go to one worker, so that it is made once."""
    for item in items:
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        if _is_thorough(item, parameters):
            item.add_marker(pytest.mark.thorough)
        if group := _group(item, parameters):
            item.add_marker(pytest.mark.xdist_group(group))
    gc.freeze()  # the collector would go through every imported library again and again
    gc.set_threshold(50_000)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """CI installs everything, so a skip there means that something went untested."""
    report = yield
    if report.skipped and os.environ.get("CI") and not item.get_closest_marker("may_skip"):
        report.outcome, report.longrepr = "failed", f"A skip is a failure in CI. {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="session")
def postgis_server():
    with cluster.server() as url:
        if url is None:
            pytest.skip(cluster.HOW_TO_GET_ONE)
        yield url


@pytest.fixture(scope="session")
def postgis_template(postgis_server):
    with cluster.database(postgis_server) as url:
        spatialdb.connect(url).upgrade()
        yield url


@pytest.fixture(scope="session")
def duckdb_template(tmp_path_factory):
    path = tmp_path_factory.mktemp("template") / "template.duckdb"
    with spatialdb.connect(path) as db:
        db.upgrade()
    return path


@pytest.fixture
def duckdb_target(duckdb_template, tmp_path):
    return str(shutil.copy(duckdb_template, tmp_path / "test.duckdb"))


@pytest.fixture
def postgis_target(postgis_server, postgis_template):
    with cluster.database(postgis_server, postgis_template) as url:
        yield url


@pytest.fixture(params=["duckdb", "postgis"])
def target(request):
    """An empty database of each kind, with the schema in place."""
    return request.getfixturevalue(f"{request.param}_target")


@pytest.fixture(params=["duckdb", "postgis"])
def blank_target(request, tmp_path):
    """One that spatialdb has never touched."""
    if request.param == "duckdb":
        yield str(tmp_path / "blank.duckdb")
    else:
        with cluster.database(request.getfixturevalue("postgis_server")) as url:
            yield url


@pytest.fixture
def db(target):
    with spatialdb.connect(target) as database:
        yield database


@pytest.fixture
def duck(duckdb_target):
    """For what does not depend on the kind of database."""
    with spatialdb.connect(duckdb_target) as database:
        yield database


@pytest.fixture(scope="session")
def duckdb_tour(tmp_path_factory):
    path = tmp_path_factory.mktemp("tour") / "tour.duckdb"
    tour.fill(path)
    return str(path)


@pytest.fixture(scope="session")
def postgis_tour(postgis_server, postgis_template):
    with cluster.database(postgis_server, postgis_template) as url:
        tour.fill(url)
        yield url


@pytest.fixture(scope="session", params=["duckdb", "postgis"])
def toured(request):
    """A database with every kind of result for two years. Tests share it, and so must not change it."""
    return request.getfixturevalue(f"{request.param}_tour")


@pytest.fixture
def make_role(postgis_server, postgis_target):
    """Makes a role, and returns its name and its URL for the test's database."""
    names = []

    def make():
        names.append(name := f"Role {uuid.uuid4().hex[:8]}")
        spatialdb.connect(postgis_server).sql(f"""create role "{name}" login password 'secret'""")
        parts = urlsplit(postgis_target)
        return name, parts._replace(netloc=f"{quote(name)}:secret@{parts.netloc.split('@')[-1]}").geturl()

    yield make
    for name in names:
        spatialdb.connect(postgis_target).sql(f'drop owned by "{name}"; drop role "{name}"')


@pytest.fixture(autouse=True)
def _surroundings(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SPATIALDB_URL", raising=False)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    caplog.set_level(logging.INFO, "spatialdb")
