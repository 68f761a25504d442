"""Map tiles over HTTP: a worldwide surface against a small one, and 32 clients at once."""

import re
import statistics
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import httpx
import numpy as np

import spatialdb
from benchmarks.measure import Bench, timed
from spatialdb.geo import mercator

CLIENTS = 32


@contextmanager
def _server(target: str) -> Iterator[httpx.Client]:
    command = [sys.executable, "-m", "spatialdb", "--db", target, "serve", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            assert process.stdout
            with httpx.Client(
                base_url=re.findall(r"http://[^/]+", process.stdout.readline())[0], timeout=120
            ) as client:
                yield client
        finally:
            process.kill()


def _screens(run: spatialdb.Run, zooms: range) -> list[str]:
    """What a map of 4 x 3 tiles asks for while it zooms in on the peak."""
    x, y = mercator.from_degrees(np.array(run.summary["peak_lon"]), np.array(run.summary["peak_lat"]))
    paths = []
    for zoom in zooms:
        column, row = (int((mercator.HALF + at) / mercator.pixel_size(zoom) / mercator.PIXELS) for at in (x, -y))
        around = {((column + i) % 2**zoom, row + j) for i in range(-2, 2) for j in range(-1, 2)}
        paths += [f"/tiles/{run.run_id}/{zoom}/{i}/{j}.png" for i, j in sorted(around) if 0 <= j < 2**zoom]
    return paths


def _mean_seconds(client: httpx.Client, paths: list[str]) -> float:
    """Of the tiles that show anything."""
    answers = [timed(partial(client.get, path)) for path in paths]
    return statistics.mean(seconds for seconds, answer in answers if len(answer.raise_for_status().content) > 2000)


def _errors(client: httpx.Client, paths: list[str]) -> int:
    with ThreadPoolExecutor(CLIENTS) as pool:
        return sum(answer.status_code != 200 for answer in pool.map(client.get, paths))


def run(bench: Bench) -> None:
    for name, target in bench.databases():
        with spatialdb.connect(target) as db:
            db.load("world", spatialdb.simulate("world", points=bench.size(1_000_000)))
            db.load("town", spatialdb.simulate("clustered", points=100_000))
            (first,), (small,) = (db.kde("town", bandwidth=400, resolution=20, by="all", name=n) for n in "ab")
            (world,) = db.kde("world", resolution=1000 / bench.scale**0.5, by="all")
        paths = _screens(small, range(9, 16)), _screens(world, range(10))
        with _server(target) as client:
            _mean_seconds(client, _screens(first, range(11, 12)))  # loads the libraries, and none of these runs' cells
            for state in ("first", "second"):
                theirs, ours = (_mean_seconds(client, some) for some in paths)
                case = f"tile of {world.summary['cells']:,} cells, {state} visit, {name}"
                bench.compare(case, ours, f"one of {small.summary['cells']:,}", theirs, 0.5)
        with _server(target) as client:
            mixed = np.random.default_rng(0).choice([*paths[0], *paths[1], *["/api/runs"] * 10], 40 * CLIENTS).tolist()
            seconds, errors = timed(partial(_errors, client, mixed))
            bench.record(
                f"{len(mixed):,} requests from {CLIENTS} clients, {name}", seconds, f"{errors} errors; target 0"
            )
