"""CSV and its relatives: finds the delimiter and the header, and says how DuckDB should read the rest."""

import csv
import io
import itertools
import re
from collections import Counter
from pathlib import Path

from spatialdb._errors import SpatialdbError
from spatialdb.formats import limits
from spatialdb.formats.points.columns import names_coordinates
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.source import Rows, Source, file_literal, literal

_DELIMITERS = ",\t;|"
_TITLE_LINES = 50

csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))


def open_delimited(path: Path, name: str, digest: str, options: ReadOptions, headers: list[str] | None) -> Source:
    """For a UTF-8 file. `headers` are given for one that has none of its own."""
    lines = _first_lines(path, name)
    if headers:
        delimiter, skipped = max(_delimiters(lines, options), key=lines[0].count), 0
    else:
        delimiter, skipped, headers = _find_header(lines, options)
    if len(headers) > limits.COLUMNS:
        raise SpatialdbError(f"{name} has {len(headers):,} columns, and the limit is {limits.COLUMNS:,}.")

    # Tab-separated exports mostly know no quoting, and a stray quote in them would swallow whole rows. So they are
    # read without it first; quoted tabs or line breaks then show up as ragged rows, and quoting is tried next.
    ways = [("", False), ('"', False), ("", True)] if delimiter == "\t" else [('"', False), ('"', True)]
    if delimiter != "\t" and not any(re.search(rf'(^|{re.escape(delimiter)}) *"', line) for line in lines):
        ways.insert(1, ("", False))

    def numbered_rows(way: int) -> Rows:
        quoting = csv.QUOTE_MINIMAL if ways[way][0] else csv.QUOTE_NONE
        with path.open(encoding="utf-8", newline="") as file:
            reader = csv.reader(itertools.islice(file, skipped, None), delimiter=delimiter, quoting=quoting)
            start = 0
            for row in reader:
                if row:
                    yield skipped + start + 1, list(row)
                start = reader.line_num

    relations = [_relation(path, delimiter, skipped, len(headers), quote, ragged) for quote, ragged in ways]
    return Source(name, headers, relations, digest, delimiter=delimiter, numbered_rows=numbered_rows)


def _first_lines(path: Path, name: str) -> list[str]:
    lines = []
    with path.open(encoding="utf-8") as file:
        while len(lines) < 4 * _TITLE_LINES and (line := file.readline(limits.LINE_BYTES + 1)):
            if len(line) > limits.LINE_BYTES:
                raise SpatialdbError(
                    f"Line {len(lines) + 1} of {name} is past the limit of {limits.LINE_BYTES:,} bytes."
                )
            lines.append(line)
    if not any(line.strip() for line in lines):
        raise SpatialdbError(f"{name} is empty.")
    return lines


def _delimiters(lines: list[str], options: ReadOptions) -> str:
    if options.delimiter is not None:
        delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(options.delimiter, options.delimiter)
        if len(delimiter) != 1 or delimiter in '"\r\n':
            raise SpatialdbError(f"--delimiter must be one character, tab or space, not {options.delimiter!r}.")
        return delimiter
    declared = re.fullmatch(r'"?sep=(.)"?\n', lines[0])  # Excel's own hint
    return declared[1] if declared else _DELIMITERS


def _find_header(lines: list[str], options: ReadOptions) -> tuple[str, int, list[str]]:
    """The delimiter, the number of lines to the end of the header, and the header.

    The header is the first row that names the coordinates, or failing that, the first as wide as most rows.
    """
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
        plausible += [(-usual, end, delimiter, row) for row, end in rows if len(row) == usual and any(row)]
    if named:
        end, _, delimiter, row = min(named)
    else:
        _, end, delimiter, row = min(plausible, default=(0, 1, ",", next(csv.reader(io.StringIO(lines[0])), [])))
    return delimiter, end, [title.strip() for title in row]


def _relation(path: Path, delimiter: str, skipped: int, width: int, quote: str, ragged: bool) -> str:
    names = [f"c{index}" for index in range(width)]
    spare = ["spare1", "spare2"] if ragged else []
    columns = ", ".join(f"{column}: 'VARCHAR'" for column in names + spare)
    scan = (
        f"read_csv({file_literal(path)}, columns={{{columns}}}, auto_detect=false, header=false, skip={skipped}, "
        f"delim={literal(delimiter)}, quote={literal(quote)}, escape={literal(quote)}, compression='none', "
        f"max_line_size={limits.LINE_BYTES}, buffer_size={2 * limits.LINE_BYTES}, hive_partitioning=false"
        f"{', null_padding=true, parallel=false' if ragged else ''})"
    )
    if not quote:
        names = [f"""case when {c} like '"%"' then replace({c}[2:-2], '""', '"') else {c} end as {c}""" for c in names]
    overflow = "trim(concat(spare1, spare2)) <> ''" if ragged else "false"
    return f"(select {', '.join(names)}, {overflow} as overflow from {scan})"
