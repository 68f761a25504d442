"""Compiled kernels are kept safely, and never outlive their sources. Each test has a copy of `compute/` of its own."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from spatialdb.compute import kernel_files

CALLEE = "from spatialdb.compute.jit import kernel\n@kernel\ndef step(x):\n    return x + {}\n"
CALLER = """
import sys
from spatialdb.compute.jit import kernel, on_first_compilation
from spatialdb.methods.callee import step

@kernel
def twice(x):
    return step(step(x))

with on_first_compilation(lambda: print("compiled", end=" ")):
    print(*(twice(eval(each)) for each in sys.argv[1:]))
"""


class Install:
    def __init__(self, folder):
        self.folder, self.package = folder, folder / "spatialdb"
        shutil.copytree(kernel_files.PACKAGE / "compute", self.package / "compute")
        shutil.copy(kernel_files.PACKAGE / "_report.py", self.package)
        (self.package / "__init__.py").touch()
        (self.package / "methods").mkdir()
        (self.package / "methods" / "caller.py").write_text(CALLER)
        self.release(1)

    def release(self, step):
        (self.package / "methods" / "callee.py").write_text(CALLEE.format(step))

    def start(self, *values, **settings):
        environment = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(self.folder / "user")} | settings
        command = [sys.executable, "-B", "-m", "spatialdb.methods.caller", *values]
        return subprocess.Popen(command, env=os.environ | environment, stdout=-1, stderr=subprocess.STDOUT, text=True)

    def run(self, *values, **settings):
        return self.start(*values, **settings).communicate()[0].strip()

    def kept(self):
        return sorted(self.folder.glob("**/spatialdb-kernels/*/*"))


@pytest.fixture
def install(tmp_path):
    return Install(tmp_path)


def test_every_kernel_lies_in_a_folder_whose_sources_are_hashed():
    declares = re.compile(r"^(\s*@|\w+ = )(\w*kernel|[\w.]*jit)\b", re.MULTILINE)
    files = [file for file in kernel_files.PACKAGE.rglob("*.py") if declares.search(file.read_text("utf-8"))]
    hashed = {kernel_files.PACKAGE / folder for folder in kernel_files.SOURCE_FOLDERS}
    assert len(files) > 30
    assert [file for file in files if hashed.isdisjoint(file.parents)] == []


def test_a_change_to_a_callee_reaches_its_cached_caller_and_the_oldest_versions_go(install):
    assert install.run("0") == "compiled 2"
    assert install.run("0") == "2"
    versions = install.package / "__pycache__" / "spatialdb-kernels"
    before = set(versions.iterdir())
    for age in range(1, 6):
        (versions / f"old{age}").mkdir()
        os.utime(versions / f"old{age}", (1000 - age, 1000 - age))
    install.release(5)
    assert install.run("0") == "compiled 10"
    left = set(versions.iterdir())
    assert len(left) == 4
    assert left > before | {versions / "old1", versions / "old2"}


def test_processes_that_compile_different_types_at_once_keep_them_all_and_a_damaged_file_is_replaced(install):
    chosen = {"NUMBA_CACHE_DIR": str(install.folder / "chosen")}
    for process in [install.start(value, **chosen) for value in ("1", "1.5", "1j")]:
        assert process.communicate()[0].startswith("compiled")
    assert install.run("1", "1.5", "1j", **chosen) == "3 3.5 (2+1j)"
    for file in install.kept():
        assert file.is_relative_to(install.folder / "chosen")
        file.write_bytes(file.read_bytes()[:1000])
    assert install.run("1", **chosen) == "compiled 3"


def test_without_a_writable_folder_the_next_is_taken_and_with_none_there_is_one_note(install):
    (install.package / "__pycache__").touch()  # a file in the way stops even root
    said = install.run("1", "1.5", XDG_CACHE_HOME=str(install.package / "__pycache__"))
    assert re.fullmatch(r"Compiled kernels cannot be kept.*NUMBA_CACHE_DIR.*\n3 3.5", said)
    assert install.run("1") == "compiled 3"
    assert {file.parents[2].name for file in install.kept()} == {"user"}


def test_a_read_only_folder_is_read(tmp_path, monkeypatch):
    def refuse(folder):
        raise PermissionError(folder)

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(kernel_files, "_folders", kernel_files._folders.__wrapped__)
    kernel_files.write("kept", b"code")
    monkeypatch.setattr(kernel_files, "_prepare", refuse)
    assert kernel_files.writable_folder() is None
    assert kernel_files.read("kept") == b"code"
