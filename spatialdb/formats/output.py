"""Writes a file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from spatialdb._errors import SpatialdbError
from spatialdb.compute.folders import TemporaryFolder


def check_target(path: Path) -> None:
    """Refuse a path where no file can be written."""
    if not path.parent.is_dir():
        raise SpatialdbError(f"There is no folder {path.parent} to write {path.name} in.")
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise SpatialdbError(f"{path} cannot be written: {'it is a folder' if path.is_dir() else 'no permission'}.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft's path, in a folder of its own, and move the draft into place if all goes well."""
    check_target(path)
    with TemporaryFolder(path.parent) as folder:
        draft = folder / path.name
        yield draft
        draft.replace(path)
