"""Runs the benchmarks and prints a table: python -m benchmarks [NAME...] [--scale SHARE] [--points FILE]"""

import argparse
import importlib
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measure import Bench, hardware

USUAL = (
    "scripts",
    "kde",
    "loading",
    "wide_files",
    "ripley",
    "real_life",
    "risk",
    "point_density",
    "scan",
    "scale",
    "lgcp",
    "start_up",
    "workflow",
)
LONG = (
    "commands",
    "ripley_scale",
    "ripley_headline",
    "bandwidths",
    "hotspots",
    "world",
    "scale_study",
    "lgcp_study",
    "lgcp_roads",
    "calibration",
    "periods",
    "power",
    "tiles",
    "large",
    "areas",
    "areas_large",
    "cluster",
    "gpu",
    "streaming",
)
ON_ANY_POINTS = ("scripts", "risk", "periods", "power")

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: {', '.join(USUAL)}; also {', '.join(LONG)}")
parser.add_argument("--scale", type=float, default=1.0, help="shrink the inputs, to try the benchmarks themselves")
parser.add_argument("--points", type=Path, metavar="FILE", help=f"your own, for {', '.join(ON_ANY_POINTS)}")
arguments = parser.parse_args()
if unknown := set(arguments.names) - {*USUAL, *LONG}:
    parser.error(f"no benchmark {unknown.pop()}")
if arguments.points and (own := set(arguments.names) - set(ON_ANY_POINTS)):
    parser.error(f"{own.pop()} needs its own simulated points")

print(f"{hardware()}\n\n| Case | spatialdb | Peer | Ratio | Target | Notes |\n| --- | --- | --- | --- | --- | --- |")
for name in arguments.names or (ON_ANY_POINTS if arguments.points else USUAL):
    started = time.monotonic()
    with tempfile.TemporaryDirectory(prefix="spatialdb-bench-") as folder:
        importlib.import_module(f"benchmarks.{name}").run(Bench(Path(folder), arguments.scale, arguments.points))
    print(f"{name} took {time.monotonic() - started:.0f} s", file=sys.stderr)
