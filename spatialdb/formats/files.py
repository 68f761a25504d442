"""Small steps with files that every reader takes."""

import hashlib
from pathlib import Path
from tempfile import mkdtemp


def scratch_path(scratch: Path, name: str) -> Path:
    """A path for a file of this name, in a new folder of its own under `scratch`."""
    return Path(mkdtemp(dir=scratch)) / name


def first_bytes(path: Path, count: int) -> bytes:
    """The start of a file."""
    with path.open("rb") as file:
        return file.read(count)


def digest(path: Path) -> str:
    """The SHA-256 of a file, by which a dataset knows that it has been loaded."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
