"""What the meta.xml of a Darwin Core archive says about its tables."""

import codecs
import re
from dataclasses import dataclass
from xml.etree import ElementTree

from spatialdb.formats import limits


@dataclass(frozen=True)
class Table:
    files: list[str]
    row_type: str
    key: int | None  # the core's id, or in an extension the id of its row in the core
    terms: dict[int, str]  # the Darwin Core name of each column, by its index
    defaults: dict[str, str]  # by term; for blank cells, or for all rows if the term has no column
    header_lines: int
    delimiter: str | None
    encoding: str | None


@dataclass(frozen=True)
class Archive:
    core: Table
    occurrences: Table | None  # the extension, where the core holds events or taxa

    @property
    def points(self) -> Table:
        return self.occurrences or self.core


def describe(meta: bytes) -> Archive | None:
    """Parse the bytes of a meta.xml, or return None if they describe no archive."""
    try:
        root = ElementTree.fromstring(meta)
    except (ElementTree.ParseError, ValueError, LookupError):
        return None
    if (element := root.find("{*}core")) is None or not (core := _table(element)).files:
        return None
    extensions = (_table(element) for element in root.findall("{*}extension"))
    joined = (table for table in extensions if table.row_type == "Occurrence" and table.files and table.key is not None)
    is_joined = core.row_type != "Occurrence" and core.key is not None
    return Archive(core, next(joined, None) if is_joined else None)


def _table(element: ElementTree.Element) -> Table:
    key, terms, defaults = None, {}, {}
    for entry in element:
        tag, term = entry.tag.rpartition("}")[2], _last_part(entry.get("term", ""))
        index = _number(entry.get("index"))
        if tag in ("id", "coreid"):
            key = index
        elif tag == "field" and term:
            if index is not None:
                terms[index] = term
            if default := entry.get("default"):
                defaults[term] = default
    delimiter = element.get("fieldsTerminatedBy", "").replace("\\t", "\t")
    return Table(
        files=[location.text.strip() for location in element.findall("{*}files/{*}location") if location.text],
        row_type=_last_part(element.get("rowType", "")),
        key=key,
        terms=terms,
        defaults=defaults,
        header_lines=_number(element.get("ignoreHeaderLines")) or 0,
        delimiter=delimiter if len(delimiter) == 1 and delimiter not in '"\r\n' else None,
        encoding=_other_than_utf8(element.get("encoding", "utf-8")),
    )


def _last_part(term: str) -> str:
    return re.split("[/#:]", term.strip())[-1]


def _number(text: str | None) -> int | None:
    return int(text) if text and re.fullmatch(r"\d{1,4}", text) and int(text) < limits.COLUMNS else None


def _other_than_utf8(encoding: str) -> str | None:
    """UTF-8 is what tools write by default, true or not, so there the file's own bytes decide."""
    try:
        return None if (name := codecs.lookup(encoding).name) == "utf-8" else name
    except LookupError:
        return None
