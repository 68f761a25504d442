"""Where the time of each whole command goes, at a usual size and ten times it."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import spatialdb
from benchmarks import measure
from benchmarks.measure import Bench
from spatialdb._report import Advance, Reporter, ignore_progress

# The pattern, its usual size, and the command.
CASES = [
    ("change", 1_000_000, "kde --region region"),
    ("change", 100_000, "hotspots --region region --levels 1-6"),
    ("change", 1_000_000, "point-density --radius 200m"),
    ("change", 1_000_000, "trend"),
    ("change", 10_000, "ripley --region region --rmax 1km"),
    ("change", 100_000, "scale --region region"),
    ("cox", 10_000, "access --region region --access roads"),
    ("cox", 10_000, "lgcp --region region --covariate covariate --access roads"),
]
STAGES = {"Reading points": "extraction", "Preparing points": "projection", "Storing": "storage"}


class _Stopwatch(Reporter):
    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    @contextmanager
    def progress(self, label: str, total: float | None = None) -> Iterator[Advance]:
        start = time.perf_counter()
        yield ignore_progress
        if label in STAGES:
            self.seconds[STAGES[label]] = time.perf_counter() - start


def _profile() -> None:
    """Run the command line with a stopwatch for its reporter. Its last line is the times."""
    from spatialdb.cli import context, main

    context.TerminalDatabase._report = watch = _Stopwatch()  # type: ignore[assignment]
    try:
        main()
    finally:
        print("\n" + json.dumps(watch.seconds))


def _stages(target: str, command: list[str]) -> dict[str, float]:
    """Run a command once, and return the seconds of each of its stages."""
    script = "from benchmarks.commands import _profile; _profile()"
    done = subprocess.run(
        [sys.executable, "-c", script, "--db", target, *command, "--json"], capture_output=True, check=True
    )
    runs, _, own = done.stdout.rstrip().rpartition(b"\n")
    return json.loads(own) | {"kernel": sum(run["seconds"] for run in json.loads(runs))}


def run(bench: Bench) -> None:
    for name, target in bench.databases():
        loaded = {}
        for pattern, usual, line in CASES:
            for points in (bench.size(usual), bench.size(10 * usual)):
                with spatialdb.connect(target) as db:
                    if (dataset := f"{pattern}_{points}") not in loaded:
                        table = spatialdb.simulate(pattern, points=points, layers=bench.folder / pattern)
                        loaded[dataset] = db.load(dataset, table).total
                    for path in (bench.folder / pattern).iterdir():
                        db.add_layer(path.stem, path, replace=True)
                analysis, *options = line.split()
                stages = _stages(target, [analysis, dataset, *options])
                usage = measure.spatialdb(target, analysis, dataset, *options)
                case = f"{analysis}, {loaded[dataset]:,} points, {name}"
                parts = ", ".join(f"{stage} {seconds:.2f}" for stage, seconds in stages.items())
                bench.record(case, usage.seconds, f"{parts}; {usage}")
