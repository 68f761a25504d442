"""The inner loops compile to vector instructions. A small change, such as a signed index, can silently undo that."""

import os
import platform
import re

import numba
import numpy as np
import pytest
import shapely
from driving import load_years, run
from shapes import clustered

from spatialdb.compute import kernel_files
from spatialdb.compute.jit import exact_kernel, kernel
from spatialdb.methods.bandwidth import likelihood
from spatialdb.methods.density import lattice, overviews, stamps
from spatialdb.methods.density.kernels import KERNELS
from spatialdb.methods.density.sources import Sources, as_array
from spatialdb.methods.density.surface import intensity
from spatialdb.methods.locations import locations_of
from spatialdb.methods.ripley import circles, pairs, resampling
from spatialdb.methods.ripley.estimate import Estimator
from spatialdb.methods.ripley.points import Points

INDEX = numba.uint32[::1]


@pytest.fixture(scope="module")
def signatures():
    x, y = np.random.default_rng(0).random((2, 50))
    for cell in (0.01, 0.001):
        list(
            overviews.with_overviews(
                intensity(Sources(x, y, as_array(1.0), as_array(0.02), KERNELS["gaussian"], 0.0), cell)
            )
        )
    likelihood.Likelihood(locations_of(x, y, 0.0), as_array(1.0), None)(0.1)
    pattern = numba.typeof(Estimator(shapely.box(0, 0, 1, 1), 0.2, 5).arrange(Points(x, y)))
    pair_rows = numba.from_dtype(resampling._PAIR)[::1]
    return {  # of those that only other kernels call
        pairs._search_bands: (pattern, numba.int64, INDEX, INDEX),
        circles._add_cut_edges: (numba.from_dtype(circles.CIRCLES), numba.uint64),
        resampling._add: (pair_rows, numba.uint8[:, ::1], numba.int64, numba.int64, numba.float32[:, ::1]),
    }


@pytest.mark.may_skip
@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
@pytest.mark.parametrize(
    ("inner", "instruction"),
    [
        (stamps._stamp, "(fmadd|add)\\d*pd"),
        (lattice._render, "(fmadd|mul)\\d*ps"),
        (likelihood._by_pairs, "(fmadd|mul)\\d*ps"),
        (overviews._add_means, "addps"),
        (pairs._search_bands, "sqrtpd"),
        (circles._add_cut_edges, "sqrtpd"),
        (resampling._add, "paddb"),
    ],
    ids=lambda given: getattr(given, "__name__", ""),
)
def test_the_inner_loop_is_vectorised_and_calls_no_other_kernel(signatures, inner, instruction):
    options = {name: value for name, value in inner.targetoptions.items() if name != "nopython"}
    signature = signatures.get(inner) or inner.signatures[0]
    fresh = numba.njit(signature, **options)(inner.py_func)  # a cached one shows no code
    assert re.search(instruction, fresh.inspect_asm(fresh.signatures[0]))
    called = re.findall(r"call .*@(_ZN9spatialdb\w*)", fresh.inspect_llvm(fresh.signatures[0]))
    assert len(set(called)) == 1  # itself, from its wrappers


def test_a_small_analysis_with_its_kernels_kept_imports_neither_the_compiler_nor_scipy(duck, duckdb_target):
    load_years(duck, "p", {2019: clustered(50, extent=1)}, crs=4326)
    duck.kde("p")
    imported = run(duckdb_target, "kde", "p", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "spatialdb.methods.density.surface" in imported
    assert re.findall(r"numba\.np\.linalg|scipy\.linalg|Compiling", imported) == []


@pytest.mark.parametrize("order", [(kernel, exact_kernel), (exact_kernel, kernel)], ids=["fast first", "exact first"])
def test_fastmath_does_not_depend_on_the_order_of_compiling(order, monkeypatch):
    def uses_numbas_routines(values, power):
        return values.sum() + values[0] ** power + round(values[1], power)

    monkeypatch.setattr(kernel_files, "read", lambda name: None)
    monkeypatch.setattr(kernel_files, "write", lambda name, contents: None)
    for decorator in order:
        compiled = decorator(uses_numbas_routines)
        compiled(np.ones(2), 2)
        products = re.findall(r"= fmul (reassoc)?", compiled.inspect_llvm(compiled.signatures[0]))
        assert set(products) == {"reassoc" if decorator is kernel else ""}
