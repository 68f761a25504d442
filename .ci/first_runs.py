"""Each analysis works as the first command on an empty kernel cache. It writes into the current folder.

The simulated dataset is large enough to be streamed. Each command selects a share of it, to keep the check short.
"""

import os
import shlex
import subprocess
import sys
import tempfile

import shapely

import spatialdb
from spatialdb.analyses import ANALYSES
from spatialdb.compute.threads import in_parallel
from spatialdb.pipeline.selection import IN_MEMORY

OPTIONS = {
    "ripley": "--simulations 19",
    "lgcp": "--region town --access roads --mesh-edge 4km --resolution 1km --by all",
    "hotspots": "--region town --levels 1-4",
    "risk": "--cases 'point_id % 3 = 0' --simulations 19",
    "kde": "",
    "point-density": "--radius 500m",
    "scale": "--repeats 2",
    "emerging": "",
    "scan": "--simulations 39",
    "alerts": "--simulations 99",
    "areas": "--h3 8",
    "trend": "",
    "access": "--region town --access roads",
}


def first_run(analysis: str) -> str:
    command = [sys.executable, "-m", "spatialdb", "--db", "large.duckdb", analysis, "points"]
    command += ["--where", "point_id % 100 = 0", *shlex.split(OPTIONS[analysis])]
    with tempfile.TemporaryDirectory() as empty:
        done = subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": empty}, capture_output=True, text=True)
    assert done.returncode == 0, f"{analysis}: {done.stderr}"
    return analysis


assert set(OPTIONS) == set(ANALYSES)
with spatialdb.connect("large.duckdb") as db:
    db.load("points", spatialdb.simulate("change", points=IN_MEMORY + 100_000, layers="town"))
    db.add_layer("town", "town/region.gpkg")
    db.add_layer("roads", shapely.LineString([(9.8, 59.95), (10.2, 60.05)]), crs=4326)
for finished in in_parallel(first_run, OPTIONS):
    print(f"With no kernel compiled, {finished} runs.", flush=True)
with spatialdb.connect("large.duckdb") as db:
    assert {run.analysis for run in db.runs()} == set(ANALYSES)
    assert not any(run.summary["exact"] for run in db.runs(analysis="ripley")), "K was not counted in aggregate"
