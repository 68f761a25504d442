"""Unpacks compressed files and archives into a scratch folder."""

import bz2
import gzip
import lzma
import shutil
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, Any

from spatialdb._errors import SpatialdbError, choices
from spatialdb.formats import limits

_COMPRESSIONS: dict[bytes, Callable[[Path], Any]] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_COMPRESSED_ENDINGS = {".gz", ".gzip", ".bz2", ".xz", ".tgz"}
_ZIPPED_FORMATS = {".xlsx", ".xlsm", ".xlsb", ".ods"}
_SPATIAL = {".shp", ".gpkg", ".geojson", ".fgb", ".parquet", ".tif", ".tiff"}
_TABLES = {".csv", ".tsv", ".txt", ".json", ".jsonl", ".xlsx", ".gz"}
_PAPERWORK = ("readme", "licen", "citation", "recommended_citation", "terms", "rights", "bcrcodes", "ibacodes", "usfws")
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


def unpack(path: Path, scratch: Path, member: str | None = None) -> tuple[Path, bool]:
    """The plain file that `path` stands for, and whether `member` was used to pick it. `-` is standard input."""
    if str(path) == "-":
        path = _spool(sys.stdin.buffer, scratch)
    elif path.is_dir():
        raise SpatialdbError(f"{path} is a folder. Name the files in it, such as {path / '*.csv'}.")
    elif not path.exists():
        raise SpatialdbError(f"There is no file {path}.")
    elif not path.is_file():  # a pipe can be read only once
        with path.open("rb") as pipe:
            path = _spool(pipe, scratch)
    budget = _Budget(path)
    picked = False
    try:
        for _ in range(3):  # as deep as a gzipped table in a gzipped tar
            with path.open("rb") as file:
                start = file.read(512)
            if opener := next((use for magic, use in _COMPRESSIONS.items() if start.startswith(magic)), None):
                with opener(path) as stream:
                    name = path.stem if path.suffix.lower() in _COMPRESSED_ENDINGS else path.name
                    path = budget.copy(stream, _new_folder(scratch) / name)
            elif start.startswith(b"PK\x03\x04") or start[257:262] == b"ustar":
                inner = _from_archive(path, _new_folder(scratch), None if picked else member, budget)
                if inner is None:
                    break
                path, picked = inner[0], picked or inner[1]
    except _DAMAGE as error:
        raise SpatialdbError(f"{budget.name} is damaged or cut short ({error}). Download or pack it again.") from None
    return path, picked


def _new_folder(scratch: Path) -> Path:
    return Path(tempfile.mkdtemp(dir=scratch))


def _spool(stream: IO[bytes], scratch: Path) -> Path:
    path = _new_folder(scratch) / "input"
    with path.open("wb") as file:
        shutil.copyfileobj(stream, file)
    return path


class _Budget:
    """How many more bytes a file may unpack to."""

    def __init__(self, path: Path) -> None:
        self.name = path.name
        self._left = max(limits.FREE_EXPANSION_BYTES, limits.EXPANSION * path.stat().st_size)

    def spend(self, size: int) -> None:
        self._left -= size
        if self._left < 0:
            raise SpatialdbError(
                f"{self.name} unpacks to more than {limits.EXPANSION} times its size, which is the limit. "
                "If that is right, unpack it yourself and load the result."
            )

    def copy(self, stream: IO[bytes], target: Path) -> Path:
        with target.open("wb") as file:
            while block := stream.read(1 << 22):
                self.spend(len(block))
                file.write(block)
        return target


def _from_archive(path: Path, folder: Path, wanted: str | None, budget: _Budget) -> tuple[Path, bool] | None:
    """Extract the one dataset and its side files, or return None for a workbook, which is a zip file too."""
    zipped = not tarfile.is_tarfile(path)
    archive: Any
    with zipfile.ZipFile(path) if zipped else tarfile.open(path) as archive:
        names = archive.namelist() if zipped else [entry.name for entry in archive if entry.isfile()]
        if path.suffix.lower() in _ZIPPED_FORMATS or "[Content_Types].xml" in names:
            budget.spend(sum(entry.file_size for entry in archive.infolist()))
            return None
        files = {PurePosixPath(name): name for name in names if not name.endswith("/") and "__MACOSX" not in name}
        chosen, picked = _choose(path.name, list(files), wanted)
        for file, name in files.items():
            beside = chosen.suffix.lower() == ".shp" and file.with_suffix("") == chosen.with_suffix("")
            if file == chosen or beside or file == chosen.with_name("meta.xml"):
                try:
                    with archive.open(name) if zipped else archive.extractfile(name) as stream:
                        budget.copy(stream, folder / file.name)  # by base name only, so never outside the folder
                except (RuntimeError, NotImplementedError) as error:
                    raise SpatialdbError(f"{path.name} cannot be unpacked here ({error}). Unpack it first.") from None
    return folder / chosen.name, picked


def _choose(archive: str, files: list[PurePosixPath], wanted: str | None) -> tuple[PurePosixPath, bool]:
    data = [file for file in files if file.suffix.lower() in _SPATIAL | _TABLES and not file.name.startswith(".")]
    if named := [file for file in data if wanted in (str(file), file.name, file.stem)]:
        return named[0], True
    data = [file for file in data if not file.name.lower().startswith(_PAPERWORK)] or data
    darwin_core = [file for file in data if file.stem.lower() in ("occurrence", "occurrences")]
    ebird = [file for file in data if file.name.startswith("ebd_") and "_sampling" not in file.name]
    candidates = darwin_core or ebird or [file for file in data if file.suffix.lower() in _SPATIAL] or data
    if not candidates:
        raise SpatialdbError(f"{archive} holds no table or spatial file.")
    if len(candidates) > 1:
        hint = choices(wanted or "", map(str, candidates))
        raise SpatialdbError(f"{archive} holds several files. Pick one with --layer. {hint}")
    return candidates[0], False
