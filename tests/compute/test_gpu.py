"""What can be known of the GPU path without a GPU."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import shapely
from driving import load_xy, run
from shapes import clustered

from spatialdb.compute import gpu
from spatialdb.compute.placement import Choice, Placement, offer_to_gpu, placed
from spatialdb.methods.density.kernels import KERNELS
from spatialdb.methods.density.layers import gpu_saving
from spatialdb.methods.density.sources import Sources, as_array
from spatialdb.methods.ripley.chunks import chunks_of
from spatialdb.methods.ripley.estimate import Estimator
from spatialdb.methods.ripley.points import Points

needs_numba_cuda = pytest.mark.skipif(not find_spec("numba_cuda"), reason="numba-cuda has no wheel for macOS")


@needs_numba_cuda
def test_the_kernels_match_the_cpu_in_the_simulator():
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        Path(__file__).with_name("test_gpu_parity.py"),
    ]
    done = subprocess.run(command, env=os.environ | {"NUMBA_ENABLE_CUDASIM": "1"}, capture_output=True, text=True)
    assert (done.returncode, "skipped" in done.stdout) == (0, False), done.stdout


@needs_numba_cuda
def test_every_kernel_compiles_for_real_devices_and_is_cached():
    """.ci/check-cuda13 has the devices that need CUDA 13."""
    script = Path(__file__).with_name("gpu_targets.py")
    done = subprocess.run([sys.executable, script, "7.5", "8.0", "9.0"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("capability", "toolkit", "extra"),
    [((12, 0), 12, "cuda13"), ((10, 0), 12, "cuda13"), ((7, 0), 13, "cuda12"), ((9, 0), 12, None), ((12, 0), 13, None)],
)
def test_a_device_that_needs_the_other_cuda_names_its_extra(capability, toolkit, extra):
    said = gpu._unfit("card", capability, toolkit)
    assert f".[{extra}]" in said if extra else said is None


def test_auto_takes_the_gpu_by_the_work_and_not_by_the_points(monkeypatch):
    monkeypatch.setenv("SPATIALDB_THREADS", "1")
    monkeypatch.setattr(gpu, "problem", lambda: None)
    x, y = np.random.default_rng(0).uniform(0, 1000, (2, 100_000))

    def devices(*pieces):
        with placed(Placement(choice=Choice(None))) as placement:
            return [(piece(), placement.device)[1] for piece in pieces]

    def k(rmax):
        pattern = Estimator(shapely.box(0, 0, 1000, 1000), rmax, 10).arrange(Points(x, y))
        return lambda: chunks_of(pattern)

    def surface(bandwidths):
        many = np.broadcast_to(0.0, 12_000_000)
        sources = Sources(many, many, as_array(1.0), bandwidths, KERNELS["gaussian"], 0.0)
        return lambda: offer_to_gpu(lambda: gpu_saving(sources, 100.0))

    narrow, middling, wide = k(1), k(120), k(500)
    assert devices(narrow, wide, narrow) == ["cpu", "auto", "cpu"]
    assert devices(middling, middling, middling) == ["cpu", "cpu", "auto"]  # simulations add up
    assert devices(surface(as_array(400.0)), surface(np.broadcast_to(400.0, 12_000_000))) == ["cpu", "auto"]
    monkeypatch.setattr(gpu, "problem", lambda: "there is none")
    assert devices(wide) == ["cpu"]


def test_work_takes_turns_on_every_device(monkeypatch):
    monkeypatch.setattr(gpu, "names", lambda: ["a", "b", "c"])
    monkeypatch.setattr(gpu, "_on", nullcontext)
    monkeypatch.setattr(gpu, "_free_turns", cache(gpu._free_turns.__wrapped__))
    together = threading.Barrier(6, timeout=60)

    def work(_):
        with gpu.turn() as name:
            together.wait()
            return name

    with ThreadPoolExecutor(12) as pool:
        assert sorted(pool.map(work, range(12))) == sorted("abc" * 4)


@needs_numba_cuda
def test_cuda_without_a_gpu_says_what_is_missing(duck, duckdb_target):
    load_xy(duck, "p", clustered(9))
    hidden = {"env": os.environ | {"CUDA_VISIBLE_DEVICES": ""}}
    assert "No CUDA device" in run(duckdb_target, "kde", "p", "--device", "cuda", succeeds=False, **hidden).stderr
    assert "No CUDA device" in run(duckdb_target, "db", "info", **hidden).stdout
    assert duck.runs() == []
