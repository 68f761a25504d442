"""What can be known of the GPU path without a GPU."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import cache
from importlib.resources import files
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import shapely
from driving import load_xy, run
from shapes import clustered

from spatialdb.compute import gpu
from spatialdb.methods.density.kernels import KERNELS
from spatialdb.methods.density.sources import Sources, as_array
from spatialdb.methods.ripley.estimate import Estimator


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


def test_every_kernel_compiles_for_real_devices_with_the_types_that_it_is_launched_with(monkeypatch):
    from numba import cuda

    from spatialdb.methods.density import cuda as density
    from spatialdb.methods.ripley import cuda as ripley

    launched = set()
    monkeypatch.setattr(gpu, "zeros", np.zeros)
    monkeypatch.setattr(gpu, "put", lambda array, kind=float: np.ascontiguousarray(array, kind))
    monkeypatch.setattr(
        gpu, "launch", lambda kernel, _, *given: launched.add((kernel, tuple(map(numba.typeof, given))))
    )
    line, square, first = np.arange(8.0), np.ones((40, 40)), np.arange(8)
    points = Sources(line, line, as_array(1.0), as_array(1.0), KERNELS["gaussian"], 0.0)
    density.bin_points(square, 0.0, 0.0, 1.0, points)
    density.stamp(square, 0.0, 1.0, line, points, 4.5)
    density.render(square, square, first, square, first, square)
    density.interpolate(square, line, line, 0.0, 0.0, 1.0, 1.0, 0.0)
    density.pair_sums(square[:, :3], square[:8, :3], line, as_array(1.0), 1.0)
    ripley.weighted_counts(Estimator(shapely.box(0, 0, 9, 9), 2, 4).arrange(line, line), 0, 8, False)
    declared = [each for module in (density, ripley) for each in vars(module).values() if hasattr(each, "forall")]
    assert {kernel for kernel, _ in launched} == {each for each in declared if not each.targetoptions.get("device")}
    assembler = files("nvidia.cuda_nvcc") / "bin" / "ptxas"
    # The functions that a kernel calls are typed for the current device, and there may be none.
    monkeypatch.setattr("numba.cuda.dispatcher.get_current_device", lambda: SimpleNamespace(compute_capability=(7, 5)))
    for kernel, types in launched:
        for major, minor in ((7, 5), (8, 0), (9, 0)):
            Path("kernel.ptx").write_text(cuda.compile_ptx(kernel.py_func, types, cc=(major, minor))[0])
            built = subprocess.run(
                [assembler, "-v", f"-arch=sm_{major}{minor}", "kernel.ptx"], capture_output=True, text=True
            )
            assert built.returncode == 0, built.stderr
            assert " 0 bytes spill stores" in built.stderr, built.stderr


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


def test_cuda_without_a_gpu_says_what_is_missing(duck, duckdb_target):
    load_xy(duck, "p", clustered(9))
    hidden = {"env": os.environ | {"CUDA_VISIBLE_DEVICES": ""}}
    assert "No CUDA device" in run(duckdb_target, "kde", "p", "--device", "cuda", succeeds=False, **hidden).stderr
    assert "No CUDA device" in run(duckdb_target, "db", "info", **hidden).stdout
    assert duck.runs() == []
