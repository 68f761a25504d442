"""Where compiled kernels are kept: a file for each, in a folder named after the code that they were made from.

A compiled kernel holds copies of the kernels and constants that it uses from other files. Numba's own cache watches
only the caller's file, so this one starts a new folder when any of the sources changes.
"""

import hashlib
import os
import shutil
import sys
import tempfile
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba
import numpy as np

from spatialdb._report import Reporter

PACKAGE = Path(__file__).parent.parent
SOURCE_FOLDERS = ("compute", "drawing", "geo", "methods", "analyses/point_density")
_KEPT_VERSIONS = 4  # several installs may share a cache


def _version() -> str:
    """A hash of all that the compiled code depends on, apart from the processor."""
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__} {sys.implementation.cache_tag}".encode())
    for source_folder in SOURCE_FOLDERS:
        for folder, subfolders, names in os.walk(PACKAGE / source_folder):
            subfolders[:] = sorted(set(subfolders) - {"__pycache__"})
            for name in sorted(name for name in names if name.endswith(".py")):
                with suppress(FileNotFoundError):  # an editor's lock is a link to nowhere
                    digest.update(name.encode() + Path(folder, name).read_bytes())
    return digest.hexdigest()[:16]


_VERSION = _version()  # on import, since an upgrade may replace the files under a running server


def read(name: str) -> bytes | None:
    """The contents of that file, or None if no folder has it."""
    read_only, writable = _folders()
    for folder in filter(None, [writable, *read_only]):
        with suppress(OSError):
            return (folder / name).read_bytes()
    return None


def write(name: str, contents: bytes) -> None:
    """Keep a file if the disk allows. Other processes see all of it or nothing."""
    if (folder := writable_folder()) is None:
        _warn_that_nothing_is_kept()
        return
    draft = folder / f"{uuid.uuid4().hex}.tmp"
    try:
        folder.mkdir(parents=True, exist_ok=True)  # it may have been cleared meanwhile
        draft.write_bytes(contents)
        draft.replace(folder / name)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        if not os.path.exists(folder / name):  # noqa: PTH110 (Windows refuses to replace one that is being read)
            _warn_that_nothing_is_kept()


def writable_folder() -> Path | None:
    """Where new kernels go, or None if nowhere will take them."""
    return _folders()[1]


@cache
def _folders() -> tuple[list[Path], Path | None]:
    """The folders that come before the first writable one in order of preference, and that one."""
    user = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")  # noqa: PTH111
    roots = [PACKAGE / "__pycache__"]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        roots.insert(0, Path(chosen).absolute())
    if Path(user).is_absolute():  # a service account may have no home
        roots.append(Path(user))
    read_only: list[Path] = []
    for folder in (root / "spatialdb-kernels" / _VERSION for root in roots):
        try:
            _prepare(folder)
            return read_only, folder
        except OSError:
            read_only.append(folder)
    return read_only, None


def _prepare(folder: Path) -> None:
    """Make the folder if it is new, and then remove the oldest beside it. Raises OSError if it takes no files."""
    if not folder.exists():
        folder.mkdir(parents=True, exist_ok=True)
        with suppress(OSError):  # another process is removing them too
            others = sorted(set(folder.parent.iterdir()) - {folder}, key=os.path.getmtime, reverse=True)
            for old in others[_KEPT_VERSIONS - 1 :]:
                shutil.rmtree(old, ignore_errors=True)
    tempfile.TemporaryFile(dir=folder).close()


@cache
def _warn_that_nothing_is_kept() -> None:
    Reporter().warn(
        "Compiled kernels cannot be kept, so every command compiles its own. "
        "Set NUMBA_CACHE_DIR to a folder that you can write to."
    )
