"""Finds a real PostGIS for the tests and the benchmarks."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import psycopg
from psycopg.conninfo import conninfo_to_dict

HOW_TO_GET_ONE = (
    "no PostGIS: set SPATIALDB_TEST_URL to a server where the role may create databases, or install PostGIS "
    "(Debian: apt install postgis postgresql-postgis), or with Docker set SPATIALDB_TEST_CONTAINERS=1"
)


def binaries() -> Path | None:
    """The folder of a local PostgreSQL that has PostGIS."""
    on_path = [Path(found).resolve().parent for found in [shutil.which("initdb")] if found]
    for folder in [*sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True), *on_path]:
        shares = [Path("/usr/share/postgresql", folder.parent.name), *folder.parent.glob("share/**/extension/..")]
        if (folder / "pg_config").exists():
            shares.append(Path(subprocess.check_output([folder / "pg_config", "--sharedir"], text=True).strip()))
        if (folder / "initdb").exists() and any((share / "extension" / "postgis.control").exists() for share in shares):
            return folder
    return None


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Cluster:
    """A throwaway server on loopback."""

    def __init__(self, programs: Path, folder: Path, *, durable: bool) -> None:
        self._programs, self.folder = programs, folder
        self._user = "postgres" if os.geteuid() == 0 else None  # it will not run as root
        if self._user:
            shutil.chown(folder, self._user)
        port = _free_port()
        self.url = f"postgresql://postgres@127.0.0.1:{port}/postgres"
        self._options = f"-p {port} -k {folder} -c listen_addresses=127.0.0.1" + ("" if durable else " -c fsync=off")
        self._run("initdb", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")

    def _run(self, program: str, *arguments: str, check: bool = True) -> None:
        command = [str(self._programs / program), "-D", str(self.folder / "data"), *arguments]
        subprocess.run(command, check=check, capture_output=True, user=self._user, cwd=self.folder)

    def start(self) -> None:
        self._run("pg_ctl", "start", "-w", "-l", str(self.folder / "log"), "-o", self._options)

    def stop(self) -> None:
        self._run("pg_ctl", "stop", "-m", "fast")

    def crash(self) -> None:
        self._run("pg_ctl", "stop", "-m", "immediate", check=False)


@contextmanager
def throwaway(programs: Path, *, durable: bool = False) -> Iterator[Cluster]:
    with tempfile.TemporaryDirectory(prefix="postgis-") as folder:
        cluster = Cluster(programs, Path(folder), durable=durable)
        cluster.start()
        try:
            yield cluster
        finally:
            cluster.crash()


@contextmanager
def server(*, durable: bool = False) -> Iterator[str | None]:
    """The URL of a server on which we may create databases, if there is one."""
    if url := os.environ.get("SPATIALDB_TEST_URL"):
        yield url
    elif os.environ.get("SPATIALDB_TEST_CONTAINERS"):
        from testcontainers.postgres import PostgresContainer

        with PostgresContainer("postgis/postgis:17-3.5", driver=None, platform="linux/amd64") as container:
            yield container.get_connection_url()
    elif programs := binaries():
        with throwaway(programs, durable=durable) as cluster:
            yield cluster.url
    else:
        yield None


@contextmanager
def database(url: str, template: str | None = None) -> Iterator[str]:
    """A new database on that server, dropped afterwards."""
    name = f"spatialdb_test_{uuid.uuid4().hex[:12]}"
    source = urlsplit(template).path[1:] if template else "template0"
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(f"create database {name} template {source} encoding 'UTF8'".encode())
    try:
        yield urlsplit(url)._replace(path=f"/{name}").geturl()
    finally:
        with psycopg.connect(url, autocommit=True) as connection:
            connection.execute(f"drop database {name} with (force)".encode())


def pgbouncer() -> str | None:
    return shutil.which("pgbouncer", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")


@contextmanager
def pooled(url: str, connections: int, **more: object) -> Iterator[str]:
    """The same database through a PgBouncer of its own, in transaction mode, with `more` settings."""
    given, port = conninfo_to_dict(url), _free_port()
    behind = " ".join(f"{key}='{given[key]}'" for key in ("host", "port", "dbname", "user", "password") if key in given)
    with tempfile.TemporaryDirectory(prefix="pgbouncer-") as folder:
        (settings := Path(folder, "pgbouncer.ini")).write_text(
            f"[databases]\npooled = {behind}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n"
            f"unix_socket_dir =\nauth_type = any\npool_mode = transaction\ndefault_pool_size = {connections}\n"
            "server_round_robin = 1\nquery_wait_timeout = 20\n"
            + "".join(f"{name} = {value}\n" for name, value in more.items())
        )
        Path(folder).chmod(0o755)
        user = "nobody" if os.geteuid() == 0 else None  # it will not run as root
        with subprocess.Popen([pgbouncer() or "pgbouncer", "-q", settings], user=user) as process:
            try:
                while process.poll() is None and not _listens(port):
                    time.sleep(0.02)
                yield f"postgresql://anyone@127.0.0.1:{port}/pooled"
            finally:
                process.kill()


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
