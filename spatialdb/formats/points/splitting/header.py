"""Finds the delimiter and the header of a text table, which may start with a title."""

import csv
import itertools
import re
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

from spatialdb._errors import SpatialdbError
from spatialdb.formats.points.columns.roles import names_coordinates
from spatialdb.formats.points.options import ReadOptions

DELIMITERS = ",\t;|"
TITLE_LINES = 50  # how far down the header is looked for


class Layout(NamedTuple):
    delimiter: str
    skipped: int  # lines before the first row of data
    headers: list[str]


def given_delimiter(options: ReadOptions) -> str | None:
    """The character that --delimiter stands for."""
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(options.delimiter or "", options.delimiter)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise SpatialdbError(f"--delimiter must be one character, tab or space, not {options.delimiter!r}.")
    return delimiter


def find_header(lines: list[str], options: ReadOptions) -> Layout:
    """Of a file's first lines, take the first that names the coordinates, or else the first as wide as most."""
    declared = re.fullmatch(r'"?sep=(.)"?\n', lines[0])  # Excel's own hint
    naming: list[Layout] = []
    plausible = []  # each with what ranks it first, and the least is the best
    for delimiter in given_delimiter(options) or (declared[1] if declared else DELIMITERS):
        rows = _rows_as_headers(lines, delimiter)
        widths = Counter(len(row.headers) for row in rows if any(row.headers))
        usual = max(widths, key=lambda width: (widths[width], width), default=0)
        for row in rows:
            if names_coordinates(row.headers, options) and (len(row.headers) > 1 or usual == 1):
                naming.append(row)
            # A row that starts the file wins, as commas within values can outnumber the delimiters.
            if len(row.headers) == usual and any(row.headers):
                plausible.append((row.skipped > 1 or usual == 1, -usual, row.skipped, row))
    if naming:
        best = _first_below_titles(naming, lines)
    else:
        best = min(plausible)[-1] if plausible else Layout(",", 1, next(csv.reader(lines[:1]), []))
    return best._replace(headers=[title.strip() for title in best.headers])


def _rows_as_headers(lines: list[str], delimiter: str) -> list[Layout]:
    rows = []
    for start in range(min(len(lines), TITLE_LINES)):  # afresh from each line, in case a title has a stray quote
        reader = csv.reader(lines[start : start + 10], delimiter=delimiter, skipinitialspace=delimiter != " ")
        with suppress(csv.Error):
            fields = next(reader)
            rows.append(Layout(delimiter, start + reader.line_num, fields))
    return rows


def _first_below_titles(naming: list[Layout], lines: list[str]) -> Layout:
    """A title can name the coordinates too, but then no row of numbers comes before the next line that does."""
    naming = sorted(naming, key=lambda row: (row.skipped, -len(row.headers), row))
    for row, later in itertools.pairwise(naming):
        numbers = (
            re.findall(r"(?:^|[,;|\t( ])[\"' ]*[-+]?\d", line) for line in lines[row.skipped : later.skipped - 1]
        )
        if later.skipped == row.skipped or any(len(found) > 1 for found in numbers):
            return row
    return naming[-1]
