"""CSV and its relatives: finds the delimiter and the header, and says how DuckDB should read the rest."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sized
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from tempfile import mkdtemp

from spatialdb._errors import SpatialdbError, counted
from spatialdb.formats import limits
from spatialdb.formats.engine import file_literal, literal
from spatialdb.formats.points.columns.roles import names_coordinates
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.source import NoPoints, Reading, Rows, Source
from spatialdb.formats.points.splitting.quoting import quoted_rows
from spatialdb.formats.text import digest

_DELIMITERS = ",\t;|"
_TITLE_LINES = 50

csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))


@dataclass(frozen=True)
class Layout:
    delimiter: str
    skipped: int  # lines before the first row
    headers: list[str]


def open_delimited(path: Path, name: str, options: ReadOptions, scratch: Path, known: Layout | None = None) -> Source:
    """For a UTF-8 file. Its layout is found, unless something else describes it."""
    has_quotes = _look_through(path, name)
    with path.open(encoding="utf-8") as file:
        lines = list(itertools.islice(file, 2 * _TITLE_LINES))
    if not any(line.strip() for line in lines):
        raise NoPoints(f"{name} is empty.")
    layout = known or _find_header(lines, options)
    delimiter = layout.delimiter if options.delimiter is None else _delimiters(lines, options)
    check_width(name, layout.headers)
    table, notes = _Table(path, name, delimiter, layout.skipped, len(layout.headers)), list[str]()

    def readings() -> Iterator[Reading]:
        # Tab-separated exports mostly know no quoting, and a stray quote in them would swallow whole rows. So they
        # are read without it first; quoted tabs or line breaks then show up as ragged rows, and quoting comes next.
        for quoted in (False, True) if delimiter == "\t" else (True,):
            yield Reading(table.relation(quoted), partial(table.rows, quoted))
        squared = table.squared(delimiter != "\t", scratch)
        if table.mended:
            notes.append(
                f"{name} has a stray quote in {counted(len(table.mended), 'row')}, first on line {table.mended[0]}. "
                "Such a quote is kept as text."
            )
        yield Reading(squared, partial(table.rows, delimiter != "\t"))

    return Source(
        name, layout.headers, readings(), digest(path), delimiter=delimiter, notes=notes, has_quotes=has_quotes
    )


def check_width(name: str, headers: Sized) -> None:
    if len(headers) > limits.COLUMNS:
        raise SpatialdbError(f"{name} has {len(headers):,} columns, and the limit is {limits.COLUMNS:,}.")


def _look_through(path: Path, name: str) -> bool:
    """Whether it has any quote. An overlong line is refused, since DuckDB can drop one without a word."""
    length, has_quotes = 0, False
    with path.open("rb") as file:
        while block := file.read(1 << 16):
            has_quotes = has_quotes or b'"' in block
            length = len(block) - block.rfind(b"\n") - 1 if b"\n" in block else length + len(block)
            if length > limits.LINE_BYTES:
                raise SpatialdbError(f"A line of {name} is past the limit of {limits.LINE_BYTES:,} bytes.")
    return has_quotes


def _delimiters(lines: list[str], options: ReadOptions) -> str:
    if options.delimiter is not None:
        delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(options.delimiter, options.delimiter)
        if len(delimiter) != 1 or delimiter in '"\r\n':
            raise SpatialdbError(f"--delimiter must be one character, tab or space, not {options.delimiter!r}.")
        return delimiter
    declared = re.fullmatch(r'"?sep=(.)"?\n', lines[0])  # Excel's own hint
    return declared[1] if declared else _DELIMITERS


def _find_header(lines: list[str], options: ReadOptions) -> Layout:
    """The header is the first row that names the coordinates, or failing that, the first as wide as most rows."""
    named, plausible = [], []
    for delimiter in _delimiters(lines, options):
        rows = []
        for start in range(min(len(lines), _TITLE_LINES)):  # afresh from each line, in case a title has a stray quote
            reader = csv.reader(lines[start : start + 10], delimiter=delimiter, skipinitialspace=delimiter != " ")
            try:
                rows.append((next(reader), start + reader.line_num))
            except csv.Error:
                continue
        widths = Counter(len(row) for row, _ in rows if any(row))
        usual = max(widths, key=lambda width: (widths[width], width), default=0)
        for row, end in rows:
            if names_coordinates(row, options) and (len(row) > 1 or usual == 1):
                named.append((end, -len(row), delimiter, row))
        for row, end in rows:  # a row that starts the file wins, as commas within values can outnumber the delimiters
            if len(row) == usual and any(row):
                plausible.append((end > 1 or usual == 1, -usual, end, delimiter, row))
    if named:
        named.sort()
        # A title can name the coordinates too, but no row of numbers comes before the next line that does.
        end, _, delimiter, row = next(
            (
                one
                for one, later in itertools.pairwise(named)
                if later[0] == one[0] or _has_numbers(lines[one[0] : later[0] - 1])
            ),
            named[-1],
        )
    else:
        *_, end, delimiter, row = min(plausible, default=(True, 0, 1, ",", next(csv.reader(io.StringIO(lines[0])), [])))
    return Layout(delimiter, end, [title.strip() for title in row])


def _has_numbers(lines: list[str]) -> bool:
    return any(len(re.findall(r"(?:^|[,;|\t( ])[\"' ]*[-+]?\d", line)) > 1 for line in lines)


@dataclass(frozen=True)
class _Table:
    path: Path
    name: str
    delimiter: str
    skipped: int  # lines before the first row
    width: int
    mended: list[int] = field(default_factory=list)  # the lines with stray quotes

    def relation(self, quoted: bool) -> str:
        """Fails on any row that does not have exactly the header's fields."""
        scan = _scan(self.path, self.width, self.delimiter, '"' if quoted else "", self.skipped)
        return f"(select {self._columns(quoted)}, false as overflow from {scan})"

    def squared(self, quoted: bool, scratch: Path) -> str:
        """For ragged files, a copy with every row at the header's width. DuckDB's lenient modes can lose rows."""
        copy = Path(mkdtemp(dir=scratch)) / "squared.csv"
        with copy.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(
                [*row[: self.width], *[""] * (self.width - len(row)), any(map(str.strip, row[self.width :]))]
                for _, row in self.rows(quoted)
            )
        scan = _scan(copy, self.width + 1, ",", '"', 0)
        return f"(select {self._columns(quoted)}, c{self.width} = 'True' as overflow from {scan})"

    def rows(self, quoted: bool) -> Rows:
        with self.path.open(encoding="utf-8", newline="") as file:
            lines, first = itertools.islice(file, self.skipped, None), self.skipped + 1
            if quoted:
                rows = quoted_rows(lines, first, self.delimiter, self.width, self.mended)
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
    longest = limits.LINE_BYTES + (1 << 17)
    return (
        f"read_csv({file_literal(path)}, columns={{{columns}}}, auto_detect=false, header=false, skip={skipped}, "
        f"delim={literal(delimiter)}, quote={literal(quote)}, escape={literal(quote)}, compression='none', "
        f"strict_mode=true, max_line_size={longest}, buffer_size={2 * longest}, hive_partitioning=false)"
    )
