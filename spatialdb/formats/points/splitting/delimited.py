"""CSV and its relatives: says how DuckDB should read the rows, and mends a file that it cannot read."""

import csv
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from spatialdb._errors import SpatialdbError, counted
from spatialdb.formats import limits
from spatialdb.formats.engine import file_literal, literal
from spatialdb.formats.files import digest, scratch_path
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.source import NoPoints, Reading, Rows, Source
from spatialdb.formats.points.splitting.header import TITLE_LINES, Layout, find_header, given_delimiter
from spatialdb.formats.points.splitting.quoting import quoted_rows

_BLOCK = 1 << 16

csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))


def open_delimited(path: Path, name: str, options: ReadOptions, scratch: Path, known: Layout | None = None) -> Source:
    """Open a UTF-8 text table. Its layout is found, unless it is `known` from a description."""
    has_quotes = _check_lines_and_find_quotes(path, name)
    with path.open(encoding="utf-8") as file:
        lines = list(itertools.islice(file, 2 * TITLE_LINES))
    if not any(line.strip() for line in lines):
        raise NoPoints(f"{name} is empty.")
    layout = known or find_header(lines, options)
    limits.check_width(name, layout.headers)
    delimiter = given_delimiter(options) or layout.delimiter
    table, warnings = _Table(path, delimiter, layout.skipped, len(layout.headers)), list[str]()

    def readings() -> Iterator[Reading]:
        # Tab-separated exports mostly know no quoting, and a stray quote in them would swallow whole rows. So they
        # are read without it first; quoted tabs or line breaks then show up as ragged rows, and quoting comes next.
        for quoted in (False, True) if delimiter == "\t" else (True,):
            yield Reading(table.relation(quoted), partial(table.rows, quoted))
        quoted = delimiter != "\t"
        squared = table.squared(quoted, scratch)
        if stray := table.stray_quotes:
            rows = counted(len(stray), "row")
            warnings.append(
                f"{name} has a stray quote in {rows}, first on line {stray[0]}. Such a quote is kept as text."
            )
        yield Reading(squared, partial(table.rows, quoted))

    return Source(name, layout.headers, readings(), digest(path), warnings, delimiter=delimiter, has_quotes=has_quotes)


def _check_lines_and_find_quotes(path: Path, name: str) -> bool:
    """Whether the file has any quote. An overlong line is refused, since DuckDB can drop one without a word."""
    length, has_quotes = 0, False
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            has_quotes = has_quotes or b'"' in block
            length = len(block) - block.rfind(b"\n") - 1 if b"\n" in block else length + len(block)
            if length > limits.LINE_BYTES:
                raise SpatialdbError(f"A line of {name} is past the limit of {limits.LINE_BYTES:,} bytes.")
    return has_quotes


@dataclass(frozen=True)
class _Table:
    """The rows of a text file. Each method is told whether to take fields as `quoted`, or quotes as plain text."""

    path: Path
    delimiter: str
    skipped: int  # lines before the first row
    width: int
    stray_quotes: list[int] = field(default_factory=list)  # the lines where `rows` has met them

    def relation(self, quoted: bool) -> str:
        """A relation that fails on any row that does not have exactly the header's fields."""
        scan = _scan(self.path, self.width, self.delimiter, '"' if quoted else "", self.skipped)
        return f"(select {self._columns(quoted)}, false as overflow from {scan})"

    def squared(self, quoted: bool, scratch: Path) -> str:
        """The relation of a copy with every row at the header's width. DuckDB's lenient modes can lose rows."""
        copy = scratch_path(scratch, "squared.csv")
        with copy.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(
                [*row[: self.width], *[""] * (self.width - len(row)), any(map(str.strip, row[self.width :]))]
                for _, row in self.rows(quoted)
            )
        scan = _scan(copy, self.width + 1, ",", '"', 0)
        return f"(select {self._columns(quoted)}, c{self.width} = 'True' as overflow from {scan})"

    def rows(self, quoted: bool) -> Rows:
        """The rows as Python splits them, with their line numbers."""
        with self.path.open(encoding="utf-8", newline="") as file:
            lines, first = itertools.islice(file, self.skipped, None), self.skipped + 1
            if quoted:
                rows = quoted_rows(lines, first, self.delimiter, self.width, self.stray_quotes)
            else:
                reader = csv.reader(lines, delimiter=self.delimiter, quoting=csv.QUOTE_NONE, skipinitialspace=True)
                rows = enumerate(reader, first)
            yield from ((line, row) for line, row in rows if row or self.width == 1)

    def _columns(self, quoted: bool) -> str:
        """Where quotes were not read as such, those round a whole value are still taken off."""
        unwrapped = """case when {0} like '"%"' then replace({0}[2:-2], '""', '"') else {0} end as {0}"""
        return ", ".join(f"c{index}" if quoted else unwrapped.format(f"c{index}") for index in range(self.width))


def _scan(path: Path, width: int, delimiter: str, quote: str, skipped: int) -> str:
    columns = ", ".join(f"c{index}: 'VARCHAR'" for index in range(width))
    longest = limits.LINE_BYTES + 2 * _BLOCK  # lines are measured only to the nearest block
    return (
        f"read_csv({file_literal(path)}, columns={{{columns}}}, auto_detect=false, header=false, skip={skipped}, "
        f"delim={literal(delimiter)}, quote={literal(quote)}, escape={literal(quote)}, compression='none', "
        f"strict_mode=true, max_line_size={longest}, buffer_size={2 * longest}, hive_partitioning=false)"
    )
