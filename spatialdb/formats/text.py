"""Turns a text file in any encoding into UTF-8 with one kind of line ending."""

import codecs
import re
from contextlib import suppress
from pathlib import Path

from spatialdb._errors import SpatialdbError
from spatialdb.formats.files import first_bytes, scratch_path

_BYTE_ORDER_MARKS = {  # UTF-32 comes first, as its little-endian mark starts like that of UTF-16
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
_SAMPLE_BYTES = 20_000  # of the lines that are not ASCII, to judge a code page by
_BLOCK = 1 << 22
_DECLARED = re.compile(rb"""<\?xml[^>]*?\s(encoding\s*=\s*["']([\w.:-]+)["'])""")
XML_ENDINGS = (".kml", ".gpx")


def as_utf8(path: Path, name: str, encoding: str | None, scratch: Path, notes: list[str]) -> Path:
    """The file itself if it is tidy UTF-8, and else a copy under `scratch`. A guessed encoding is added to `notes`."""
    start = first_bytes(path, 1 << 16)
    marked = next((codec for codec, marks in _BYTE_ORDER_MARKS.items() if start.startswith(marks)), None)
    chosen = marked or known_encoding(encoding) or _unmarked_utf16(start)
    is_binary = len(re.findall(rb"[\0-\x08]", start)) > max(2, len(start) / 200)  # a stray NUL is merely dropped
    if is_binary and not (chosen or "").startswith(("utf-16", "utf-32")):
        raise SpatialdbError(f"{name} is not a text table, nor another format that can be loaded.")
    if chosen in (None, "utf-8"):
        valid, tidy = _inspect(path)
        if valid and tidy:
            return path
        chosen = chosen or ("utf-8" if valid else _legacy_code_page(path, name, notes))
    copy = scratch_path(scratch, path.name)
    try:
        with path.open(encoding=chosen) as original, copy.open("w", encoding="utf-8", newline="\n") as file:
            while block := original.read(_BLOCK):
                file.write(block.replace("\x1a", "").replace("\0", ""))  # DOS ends files with Ctrl-Z
    except UnicodeError:
        raise SpatialdbError(f"{name} is not valid {chosen} text. Name its encoding with --encoding.") from None
    return copy


def xml_as_utf8(path: Path, name: str, encoding: str | None, scratch: Path, notes: list[str]) -> Path:
    """Like `as_utf8`, by the encoding that the XML declares. GDAL's parsers know few of those."""
    found = _DECLARED.match(first_bytes(path, 200))
    if encoding is None and found and not re.fullmatch(rb"(?i)utf-?\d+", found[2]):
        with suppress(LookupError):
            encoding = codecs.lookup(found[2].decode()).name
    copy = as_utf8(path, name, encoding, scratch, notes)
    if copy != path and (found := _DECLARED.match(first_bytes(copy, 200))):
        with copy.open("r+b") as file:  # blank out the declaration, which is untrue of the copy
            file.seek(found.start(1))
            file.write(b" " * len(found[1]))
    return copy


def known_encoding(encoding: str | None) -> str | None:
    """Python's own name for the encoding that the user gave. An unknown one is refused."""
    if encoding is None:
        return None
    try:
        "".encode(encoding)
    except LookupError:
        raise SpatialdbError(f"--encoding {encoding} is not known. Try utf-8, utf-16, cp1252 or shift_jis.") from None
    return codecs.lookup(encoding).name


def _unmarked_utf16(start: bytes) -> str | None:
    """Recognise UTF-16 with no byte-order mark, since digits and delimiters leave every other byte zero."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _inspect(path: Path) -> tuple[bool, bool]:
    """Whether the file is valid UTF-8, and whether all its lines end the same way, in LF or CR LF."""
    returns = feeds = pairs = 0
    control_bytes = False
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            if block.endswith(b"\r"):
                block += file.read(1)
            try:
                if not block.isascii() or decoder.getstate()[0]:
                    decoder.decode(block, final=not file.peek(1))
            except UnicodeDecodeError:
                return False, False
            control_bytes |= b"\0" in block or b"\x1a" in block
            if b"\r" in block:
                returns += block.count(b"\r")
                pairs += block.count(b"\r\n")
                feeds += block.count(b"\n")
            else:
                feeds += b"\n" in block  # one bare LF is enough to tell, and counting is slow
    return True, not control_bytes and (returns == 0 or returns == pairs == feeds)


def _legacy_code_page(path: Path, name: str, notes: list[str]) -> str:
    with path.open("rb") as file:
        sample = bytearray()
        while len(sample) < _SAMPLE_BYTES and (block := file.read(_BLOCK)):
            sample += b"\n".join(line[:2000] for line in block.splitlines() if not line.isascii())[:_SAMPLE_BYTES]
    return western_code_page(bytes(sample), name, notes)


def western_code_page(sample: bytes, name: str, notes: list[str]) -> str:
    """Return cp1252, with a note, if these bytes read as Western European in it. Any other code page is refused."""
    sample = sample[: 2 * _SAMPLE_BYTES]
    text = sample.decode("cp1252", errors="replace")
    accented = [index for index, letter in enumerate(text) if not letter.isascii()]
    # Western words have an accent here and there. Cyrillic, Greek or Japanese read this way is all accents.
    in_runs = sum(len(run := text[i : i + 3]) == 3 and not any(map(str.isascii, run)) for i in accented)
    example = text[max(accented[0] - 10, 0) : accented[0] + 10].replace("\n", " ") if accented else ""
    if "Ã" in text and not sample.decode("utf-8", errors="ignore").isascii():  # UTF-8's accents start with that byte
        near = sample.decode("utf-8", errors="replace").partition("\ufffd")[0][-30:].rpartition("\n")[2]
        raise SpatialdbError(f"{name} is UTF-8 but for a stray byte after {near!r}. Correct that, or give --encoding.")
    if "\ufffd" in text or in_runs > len(accented) / 5:
        raise SpatialdbError(
            f"{name} is not UTF-8, and does not read as Western European text either ({example!r}). "
            "Name its code page with --encoding, such as cp1251, cp1250, shift_jis or gbk."
        )
    notes.append(f"{name} is not UTF-8 and was read as Windows-1252. If {example!r} looks wrong, give --encoding.")
    return "cp1252"
