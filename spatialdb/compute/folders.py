"""Temporary folders that a later command clears if their own was killed.

A folder's command holds a lock on a file in it. The system drops that lock however the command ends, so neither a
process id nor a folder's age has to be trusted.
"""

import os
import shutil
import sys
import tempfile
import weakref
from contextlib import suppress
from pathlib import Path
from typing import IO

if sys.platform != "win32":
    import fcntl

_PREFIX = "spatialdb-"
_LOCK = "spatialdb-folder.lock"


class TemporaryFolder:
    """An empty folder at `path`: in $TMPDIR, or hidden in `parent`, for drafts that must be on that disk."""

    def __init__(self, parent: Path | None = None) -> None:
        clear_abandoned(parent)
        root = Path(tempfile.mkdtemp(prefix=_prefix(parent), dir=parent)).absolute()
        self._remove = weakref.finalize(self, _remove, root, _hold(root))
        self.path = root / "files"
        self.path.mkdir()

    def remove(self) -> None:
        self._remove()

    def __enter__(self) -> Path:
        return self.path

    def __exit__(self, *_: object) -> None:
        self.remove()


def clear_abandoned(parent: Path | None = None) -> None:
    """Remove the folders of commands that have ended. One without our lock file is not ours, whatever it is called."""
    with suppress(OSError):
        for root in list((parent or Path(tempfile.gettempdir())).glob(_prefix(parent) + "*")):
            with suppress(OSError):  # in use, another user's, or just cleared by another command
                if not root.is_symlink():
                    _remove(root, _take_over(root))


def _prefix(parent: Path | None) -> str:
    return _PREFIX if parent is None else "." + _PREFIX


def _hold(root: Path) -> IO[bytes]:
    """Make the folder's lock file. It is locked for as long as the returned file is open."""
    if sys.platform == "win32":
        return (root / _LOCK).open("wb")
    lock = (root / "unlocked").open("wb")
    with suppress(OSError):  # where a disk has no locks, the file stays unnamed and nobody else clears the folder
        fcntl.flock(lock, fcntl.LOCK_EX)
        (root / "unlocked").rename(root / _LOCK)  # only now, or another command could find it free
    return lock


def _take_over(root: Path) -> IO[bytes] | None:
    """Take the folder's lock. Raises OSError unless the folder is ours and its command has ended."""
    if sys.platform == "win32":
        (root / _LOCK).unlink()  # fails while the file is open
        return None
    if root.stat().st_uid != os.geteuid():
        raise PermissionError(root)
    lock = (root / _LOCK).open("r+b")
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        lock.close()
        raise
    return lock


def _remove(root: Path, lock: IO[bytes] | None) -> None:
    shutil.rmtree(root / "files", ignore_errors=True)  # before the lock file, in case this is killed too
    if lock:
        lock.close()
    shutil.rmtree(root, ignore_errors=True)
