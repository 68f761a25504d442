"""Compiles every kernel for real devices, with none at hand: python gpu_targets.py 7.5 9.0

It goes the way that a launch does, through Numba's cache, up to where the driver would load the code.
"""

import subprocess
import sys
import tempfile
from importlib.resources import files
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numba
import numpy as np
import shapely
from numba import cuda

from spatialdb.compute import cuda as trial
from spatialdb.compute import gpu
from spatialdb.methods.density import cuda as density
from spatialdb.methods.density.kernels import KERNELS
from spatialdb.methods.density.sources import Sources, as_array
from spatialdb.methods.locations import locations_of
from spatialdb.methods.ripley import cuda as ripley
from spatialdb.methods.ripley.estimate import Estimator
from spatialdb.methods.ripley.points import Points


def launches():
    """Each kernel, with the types that it is launched with."""
    launched = {}
    on_the_host = {
        "zeros": np.zeros,
        "put": lambda array, kind=float: np.ascontiguousarray(array, kind),
        "launch": lambda kernel, _, *given: launched.update({kernel: tuple(map(numba.typeof, given))}),
    }
    line, square, first = np.arange(8.0), np.ones((40, 40)), np.arange(8)
    points = Sources(line, line, as_array(1.0), as_array(1.0), KERNELS["gaussian"], 0.0)
    with mock.patch.multiple(gpu, **on_the_host):
        gpu.launch(trial.count_threads, 1, line)
        density.bin_points(square, 0.0, 0.0, 1.0, points)
        density.stamp(square, 0.0, 1.0, line, points, 4.5)
        density.render(square, square, first, square, first, square)
        places = density.Places(locations_of(line, line, 0.0))
        places.add_lattice(line, square, (0, 0, 1, 1), first)
        places.add_pairs(line, points, first, np.array([[0], [8]]), 1.0)
        ripley.weighted_counts(Estimator(shapely.box(0, 0, 9, 9), 2, 4).arrange(Points(line, line)), 0, 8, False)
    declared = [
        each for module in (trial, density, ripley) for each in vars(module).values() if hasattr(each, "forall")
    ]
    assert set(launched) == {each for each in declared if not each.targetoptions.get("device")}
    return launched


def check_registers(assembly, capability):
    """They must hold all of a thread's values. Only CUDA 12's wheels have the assembler that tells."""
    if cuda.runtime.get_version()[0] == 12:
        command = [files("nvidia.cuda_nvcc") / "bin" / "ptxas", "-v", "-arch=sm_{}{}".format(*capability)]
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "kernel.ptx").write_text(assembly)
            built = subprocess.run([*command, "kernel.ptx"], capture_output=True, text=True, cwd=folder)
        assert " 0 bytes spill stores" in built.stderr, built.stderr


def compile_for(*capabilities):
    device = SimpleNamespace(compute_capability=capabilities[0], id=0)
    with (
        mock.patch("numba.cuda.dispatcher.get_current_device", lambda: device),
        mock.patch("numba.cuda.cudadrv.devices.get_context", lambda *_: SimpleNamespace(device=device)),
        mock.patch("numba.cuda.dispatcher._Kernel.bind", lambda kernel: kernel.library.get_cubin()),
    ):
        for kernel, types in launches().items():
            compiled = kernel.compile(types)
            for capability in capabilities:
                assert compiled.library.get_cubin(capability).code
                check_registers(compiled.library.get_asm_str(capability), capability)
            later = trial.gpu_kernel(kernel.py_func)  # as the next command would find it
            later.compile(types)
            assert later.stats.cache_hits, f"{kernel.__name__} is not cached"


if __name__ == "__main__":
    compile_for(*(tuple(map(int, each.split("."))) for each in sys.argv[1:]))
    print(f"Under CUDA {cuda.runtime.get_version()[0]}, every kernel compiles for {', '.join(sys.argv[1:])}.")
