"""Copes with stray quotes: those that were left unescaped or unclosed."""

import csv
import re
from collections import deque
from collections.abc import Iterator

from spatialdb.formats.engine import literal
from spatialdb.formats.points.source import Rows

_MOST_LINES = 20  # of one value that also has a stray quote


def quoted_rows(lines: Iterator[str], line: int, delimiter: str, width: int, stray: list[int]) -> Rows:
    """Split lines, the first of which has the number `line`, into rows by the rules of CSV.

    A row that breaks the rules keeps its quotes as text, and its line is added to `stray`. `width` is the header's.
    """
    again: deque[str] = deque()  # lines that a stray quote swallowed
    record: list[str] = []  # the lines of the current row

    def feed() -> Iterator[str]:
        while text := again.popleft() if again else next(lines, ""):
            record.append(text)
            yield text

    while True:
        try:
            for row in csv.reader(feed(), delimiter=delimiter, strict=True, skipinitialspace=delimiter != " "):
                if len(record) > 1 and len(row) != width and _split(record[0], delimiter, width):
                    raise csv.Error  # a quote was left open, and another closed it rows later
                yield line, row
                line += len(record)
                record.clear()
            return
        except csv.Error:
            alone = _split(record[0], delimiter, width)
            whole = None if alone or len(record) > _MOST_LINES else _split("".join(record), delimiter, width)
            used = len(record) if whole else 1
            stray.append(line)
            yield line, alone or whole or _fields(record[0], delimiter, ".*?")
            line += used
            again.extendleft(reversed(record[used:]))
            record.clear()


def _split(text: str, delimiter: str, width: int) -> list[str] | None:
    """The first way to read it that gives the header's number of fields."""
    inner_quotes_in_pairs, any_inner_quotes, no_quoting = r'[^"]*(?:"[^"]*"[^"]*)*?', ".*?", "(?!)"
    ways = (_fields(text, delimiter, inside) for inside in (inner_quotes_in_pairs, any_inner_quotes, no_quoting))
    return next((fields for fields in ways if len(fields) == width), None)


def _fields(text: str, delimiter: str, inside: str) -> list[str]:
    """`inside` is what may stand between the quotes of a quoted field."""
    mark = re.escape(delimiter)
    padding = "" if delimiter == " " else " *"
    field = re.compile(rf'(?s)(?:{padding}"({inside})"{padding}|([^{mark}\n]*)){mark}')
    text, fields, at = text.rstrip("\r\n") + delimiter, [], 0
    while match := field.match(text, at):
        fields.append(match[2] if match[1] is None else match[1].replace('""', '"'))
        at = match.end()
    return fields if at == len(text) else []


def holds_rows(width: int, delimiter: str) -> str:
    """An SQL condition: a value has a line with two numeric fields, as when two stray quotes enclose whole rows."""
    mark = rf"\x{{{ord(delimiter):x}}}"
    number, field = r" *-?\d+([.,]\d+)? *", rf"[^\n{mark}]*{mark}"
    row = literal(rf"\n({field})*{number}{mark}({field})*{number}({mark}|\n|$)")
    tests = " ".join(f"when contains(c{i}, chr(10)) and regexp_matches(c{i}, {row}) then true" for i in range(width))
    return f"case {tests} else false end"
