"""Keeps the columns that a scan of a large table gave, as files on this machine, until the table changes.

A copy is a folder named TABLE.STATE.QUERY, by their digests, with a .npy file for each column. It appears whole or not
at all, and may be deleted at any moment. The least recently used go once all together pass $SPATIALDB_CACHE_GB.
"""

import hashlib
import os
import re
import shutil
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from spatialdb._errors import SpatialdbError
from spatialdb.compute.folders import TemporaryFolder
from spatialdb.store.backend import Columns

FEWEST_BYTES = 8_000_000  # less is read again from the server in a tenth of a second


def _folder() -> Path:
    cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(cache, "spatialdb-points")


def _most_bytes() -> float:
    setting = os.environ.get("SPATIALDB_CACHE_GB") or "2"
    if not re.fullmatch(r"\d+(\.\d+)?", setting):
        raise SpatialdbError(f"SPATIALDB_CACHE_GB must be a number of gigabytes, or 0 for none, not {setting!r}.")
    return float(setting) * 1e9


def _digest(key: object) -> str:
    """Return a name, safe in a path, that stands for the `repr` of `key`."""
    return hashlib.sha256(repr(key).encode()).hexdigest()[:32]


def copy_or_read(table: object, state: object, query: object, names: list[str], read: Callable[[], Columns]) -> Columns:
    """Return the columns `names` of the copy that has these three keys. If there is none, call `read` and keep one."""
    if not (most_bytes := _most_bytes()):
        return read()
    copy = _folder() / ".".join(map(_digest, (table, state, query)))
    with suppress(OSError, ValueError, EOFError):  # absent, being deleted, or cut short
        os.utime(copy)
        # Mapped copy-on-write, so that the caller may change the arrays and the files stay as they are.
        return {name: np.asarray(np.load(copy / f"{name}.npy", mmap_mode="c")) for name in names}
    columns = read()
    shutil.rmtree(copy, ignore_errors=True)
    forget(table, but_state=state)
    size = sum(values.nbytes for values in columns.values())
    if FEWEST_BYTES <= size <= most_bytes:
        with suppress(OSError):  # a full or read-only disk, or another command was quicker
            copy.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            _trim_to(most_bytes - size)
            with TemporaryFolder(copy.parent) as draft:
                for name, values in columns.items():
                    np.save(draft / f"{name}.npy", values)
                draft.rename(copy)
    return columns


def forget(table: object, but_state: object = None) -> None:
    """Delete the copies of a table, except those of one state."""
    with suppress(OSError):
        for copy in _folder().glob(f"{_digest(table)}.*"):
            if _digest(but_state) not in copy.name:
                shutil.rmtree(copy, ignore_errors=True)


def _trim_to(most_bytes: float) -> None:
    total = 0
    for copy in sorted(_folder().glob("[!.]*.*.*"), key=os.path.getmtime, reverse=True):
        total += sum(file.stat().st_size for file in copy.iterdir())
        if total > most_bytes:
            shutil.rmtree(copy, ignore_errors=True)
