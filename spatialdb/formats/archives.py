"""Unpacks compressed files and archives into a scratch folder."""

import bz2
import errno
import gzip
import lzma
import re
import shutil
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import IO, Any

from spatialdb._errors import SpatialdbError, choices
from spatialdb.formats import darwin_core, limits
from spatialdb.formats.files import first_bytes, scratch_path
from spatialdb.formats.vocabulary import vocabulary

_COMPRESSIONS: dict[bytes, Callable[[Path], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
MAYBE_PROSE = {".txt", ".json"}  # the endings of files that may be data, or only notes on it
_DAMAGE = (EOFError, OSError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
_DEPTH = 4  # as deep as a gzipped table in a gzipped tar, or in a zip within a zip


@dataclass(frozen=True)
class Member:
    """A plain file that may hold the data."""

    path: Path
    title: str  # what its archive calls it
    picked: bool = False  # --layer chose this file, and so does not name a layer within it


def unpack(path: Path, scratch: Path, wanted: str | None = None) -> list[Member]:
    """The plain files that `path` stands for. `wanted` is a name or a pattern in an archive; `-` is standard input."""
    if str(path) == "-":
        path = _spool(sys.stdin.buffer, scratch)
    elif path.is_dir():
        raise SpatialdbError(f"{path} is a folder. Name the files in it, such as {path / '*.csv'}.")
    elif not path.exists():
        raise SpatialdbError(f"There is no file {path}.")
    elif not path.is_file():  # a pipe can be read only once
        with path.open("rb") as pipe:
            path = _spool(pipe, scratch)
    try:
        return _unpack(Member(path, path.name), scratch, wanted, _Budget(path), _DEPTH)
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.errno not in (
            None,
            errno.EINVAL,
        ):  # that is a seek to a nonsensical offset
            raise
        raise SpatialdbError(f"{path.name} is damaged or cut short ({error}). Download or pack it again.") from None
    except (RuntimeError, NotImplementedError) as error:
        raise SpatialdbError(f"{path.name} cannot be unpacked here ({error}). Unpack it first.") from None


def several(archive: str, members: Iterable[Member], wanted: str | None) -> SpatialdbError:
    """The error for an archive with more than one file that could be meant."""
    hint = choices(wanted or "", [member.title for member in members])
    return SpatialdbError(f"{archive} holds several files. Pick one with --layer. {hint}")


def _unpack(member: Member, scratch: Path, wanted: str | None, budget: "_Budget", depth: int) -> list[Member]:
    path, inner = member.path, []
    start = first_bytes(path, 512)
    if depth and (opener := next((use for magic, use in _COMPRESSIONS.items() if re.match(magic, start)), None)):
        with opener(path) as stream:
            name = path.stem if path.suffix.lower() in vocabulary("archives")["endings"]["compressed"] else path.name
            inner = [Member(budget.copy(stream, scratch_path(scratch, name)), member.title, member.picked)]
    elif depth and (start.startswith(b"PK\x03\x04") or start[257:262] == b"ustar"):
        inner = _from_archive(member, scratch, None if member.picked else wanted, budget)
    return [plain for each in inner for plain in _unpack(each, scratch, wanted, budget, depth - 1)] or [member]


def _spool(stream: IO[bytes], scratch: Path) -> Path:
    path = scratch_path(scratch, "input")
    with path.open("wb") as file:
        shutil.copyfileobj(stream, file)
    return path


class _Budget:
    """How many more bytes a file may unpack to."""

    def __init__(self, path: Path) -> None:
        self._name = path.name
        self._left = max(limits.FREE_EXPANSION_BYTES, limits.EXPANSION * path.stat().st_size)

    def spend(self, size: int) -> None:
        self._left -= size
        if self._left < 0:
            raise SpatialdbError(
                f"{self._name} unpacks to more than {limits.EXPANSION} times its size, which is the limit. "
                "If that is right, unpack it yourself and load the result."
            )

    def copy(self, stream: IO[bytes], target: Path) -> Path:
        with target.open("wb") as file:
            while block := stream.read(1 << 22):
                self.spend(len(block))
                file.write(block)
        return target


def _from_archive(packed: Member, scratch: Path, wanted: str | None, budget: _Budget) -> list[Member]:
    """Extract what may be data, each file with its side files. Nothing for a workbook, which is a zip file too."""
    path, zipped = packed.path, not tarfile.is_tarfile(packed.path)
    archive: Any
    with zipfile.ZipFile(path) if zipped else tarfile.open(path) as archive:
        names = archive.namelist() if zipped else [entry.name for entry in archive if entry.isfile()]
        workbooks = vocabulary("archives")["endings"]["workbook"]
        if zipped and (path.suffix.lower() in workbooks or "[Content_Types].xml" in names):
            budget.spend(sum(entry.file_size for entry in archive.infolist()))
            return []
        files = {PurePosixPath(name): name for name in names if not name.endswith("/") and "__MACOSX" not in name}
        files = {file: name for file, name in files.items() if file.name and not file.name.startswith(".")}
        extract = archive.open if zipped else archive.extractfile
        described: dict[PurePosixPath, list[PurePosixPath]] = {}  # Darwin Core tables, and the files that they need
        for meta in (file for file in files if file.name == "meta.xml"):
            with extract(files[meta]) as stream:
                if layout := darwin_core.describe(stream.read(limits.LINE_BYTES)):
                    needs = [meta, *(meta.parent / name for name in layout.core.files)]
                    described |= {meta.parent / name: needs for name in layout.points.files}
        chosen, picked = _choose(path.name, list(files), [file for file in described if file in files], wanted)
        members = []
        for file in sorted(chosen):
            target = scratch_path(scratch, file.name)
            sides = described.get(file, [file.with_name("meta.xml")])
            if file.suffix.lower() in (".shp", ".gml"):
                sides = [other for other in files if other.with_suffix("") == file.with_suffix("")]
            for each in {file, *sides} & files.keys():
                with extract(files[each]) as stream:
                    budget.copy(stream, target.with_name(each.name))  # by base name, so never outside the folder
            members.append(Member(target, str(file), packed.picked or picked))
    return members


def _choose(
    archive: str, files: list[PurePosixPath], described: list[PurePosixPath], wanted: str | None
) -> tuple[list[PurePosixPath], bool]:
    """The files that may be the data, and whether `wanted` picked them. `described` are Darwin Core tables."""

    def ending_in(endings: Iterable[str], among: list[PurePosixPath]) -> list[PurePosixPath]:
        return [file for file in among if file.suffix.lower() in endings]

    spatial, tables, copies = (vocabulary("archives")["endings"][kind] for kind in ("spatial", "table", "second_copy"))
    data = list(dict.fromkeys(ending_in({*spatial, *tables, *copies, *MAYBE_PROSE}, files) + described))
    if named := [file for file in data if wanted in (str(file), file.name, file.stem)]:
        return [min(named, key=lambda file: file.suffix.lower() in copies)], True
    if wanted and (named := [file for file in data if any(fnmatchcase(n, wanted) for n in (str(file), file.name))]):
        return named, True
    paperwork = tuple(vocabulary("archives")["paperwork"])
    data = [file for file in data if not file.name.lower().startswith(paperwork)] or data
    candidates = (
        described
        or [file for file in data if file.stem.lower() in ("occurrence", "occurrences")]  # GBIF
        or [file for file in data if file.name.startswith("ebd_") and "_sampling" not in file.name]  # eBird
        or ending_in(spatial, data)
        or ending_in({*(tables if ending_in(tables, data) else copies), *MAYBE_PROSE}, data)
    )
    if not candidates:
        raise SpatialdbError(f"{archive} holds no table or spatial file.")
    return candidates, False
