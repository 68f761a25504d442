"""Reads the tables of a Darwin Core archive as its meta.xml describes them."""

import csv
import hashlib
import itertools
from dataclasses import replace
from pathlib import Path, PurePosixPath

import duckdb

from spatialdb._errors import SpatialdbError
from spatialdb.formats import darwin_core, limits
from spatialdb.formats.engine import file_literal, literal
from spatialdb.formats.files import scratch_path
from spatialdb.formats.points import expressions as sql
from spatialdb.formats.points.columns.roles import names_coordinates
from spatialdb.formats.points.columns.titles import named
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.source import Reading, Source
from spatialdb.formats.points.splitting.delimited import open_delimited
from spatialdb.formats.points.splitting.header import DELIMITERS, Layout
from spatialdb.formats.text import as_utf8
from spatialdb.formats.vocabulary import vocabulary

_GENERATIONS = 4  # a sample in a station in a cruise in a project
_INHERITED = vocabulary("columns")["darwin_core"]["inherited"]


def open_described(
    path: Path, name: str, options: ReadOptions, engine: duckdb.DuckDBPyConnection, scratch: Path
) -> Source | None:
    """Open a file that a meta.xml beside it describes, or return None. Occurrences get the columns of their events."""
    meta = path.with_name("meta.xml")
    if not meta.is_file() or not (archive := darwin_core.describe(meta.read_bytes())):
        return None
    tables = (table for table in (archive.occurrences, archive.core) if table)
    table = next((table for table in tables if path.name in (PurePosixPath(file).name for file in table.files)), None)
    source = _open_table(path, name, table, options, scratch) if table else None
    if not source or table is archive.core or (options.by_name_only and names_coordinates(source.headers, options)):
        return source
    cores = []
    for file in (PurePosixPath(location).name for location in archive.core.files):
        if not path.with_name(file).is_file():
            if names_coordinates(source.headers, options):
                return source
            raise SpatialdbError(f"{name} lacks {file}, which its meta.xml says holds the events.")
        only_encoding = ReadOptions(encoding=options.encoding)
        cores.append(_open_table(path.with_name(file), f"{file} of {name}", archive.core, only_encoding, scratch))
    return _joined(source, list(filter(None, cores)), archive, engine, scratch)


def _open_table(path: Path, name: str, table: darwin_core.Table, options: ReadOptions, scratch: Path) -> Source | None:
    """Open a table under meta.xml's terms. None means that the options or the dataset need the file's own titles."""
    warnings: list[str] = []
    path = as_utf8(path, name, options.encoding or table.encoding, scratch, warnings)
    with path.open(encoding="utf-8") as file:
        lines = [line[:100_000] for line in itertools.islice(file, max(table.header_lines, 1))] or [""]
    delimiter = table.delimiter or max(DELIMITERS, key=lines[-1].count)
    first = next(csv.reader(lines[-1:], delimiter=delimiter), [])
    own_titles = [title.strip() for title in first] if table.header_lines else []
    width = max(len(first), max(table.terms, default=0) + 1, (table.key or 0) + 1)
    fallbacks = own_titles + ["id" if index == table.key else "" for index in range(len(own_titles), width)]
    headers = [table.terms.get(index, fallback) for index, fallback in enumerate(fallbacks)]
    roles = ("x", "y", "time", "weight", "id")
    told = filter(None, (getattr(options, role) or options.earlier.get(role) for role in roles))
    needs_own = any(named(headers, title) is None and named(own_titles, title) is not None for title in told)
    if needs_own or (options.by_name_only and names_coordinates(own_titles, options)):
        return None
    source = open_delimited(path, name, options, scratch, Layout(delimiter, table.header_lines, headers))
    source.warnings += warnings
    return _with_defaults(source, table.defaults) if table.defaults else source


def _with_defaults(source: Source, defaults: dict[str, str]) -> Source:
    """Fill blank cells, and add missing columns, with the default that meta.xml gives their term."""
    headers = source.headers + [term for term in defaults if term not in source.headers]
    cells = [f"c{index}" if index < len(source.headers) else "null" for index in range(len(headers))]
    columns = ", ".join(
        f"coalesce(nullif({cell}, ''), {literal(defaults[title])}) as c{index}" if title in defaults else cell
        for index, (title, cell) in enumerate(zip(headers, cells, strict=True))
    )
    readings = (Reading(f"(select {columns}, overflow from {each.relation})", each.rows) for each in source.readings)
    return replace(source, headers=headers, readings=readings)


def _joined(
    source: Source, cores: list[Source], archive: darwin_core.Archive, engine: duckdb.DuckDBPyConnection, scratch: Path
) -> Source:
    """Join the occurrences `o` to their events `e0`, those to their parent events `e1`, and so on.

    An occurrence's own value comes first, then its event's, and for a place or a date, the nearest ancestor's.
    """
    assert archive.occurrences
    core, key = cores[0].headers, f"c{archive.core.key}"
    stored = " union all by name ".join(f"from {_stored(each, engine, scratch)}" for each in cores)
    events = f"select distinct on ({key}) * from ({stored}) where not overflow"
    joins = [f"left join events as e0 on e0.{key} = o.c{archive.occurrences.key}"]
    if "parentEventID" in core:
        parent = f"c{core.index('parentEventID')}"
        event = f"c{core.index('eventID')}" if "eventID" in core else key
        for generation in range(1, _GENERATIONS):
            parents = f"(select distinct on ({event}) * from events)"
            joins.append(f"left join {parents} as e{generation} on e{generation}.{event} = e{generation - 1}.{parent}")
    headers = source.headers + [title for title in dict.fromkeys(core) if title and title not in source.headers]
    limits.check_width(source.name, headers)
    columns = []
    for index, title in enumerate(headers):
        values = [f"o.c{index}"] if index < len(source.headers) else []
        if title and title in core:
            generations = len(joins) if title in _INHERITED else 1
            values += [f"e{generation}.c{core.index(title)}" for generation in range(generations)]
        columns.append(f"coalesce({', '.join(map(sql.text, values))}) as c{index}")
    query = (
        f"with events as ({events}) select {', '.join(columns)}, o.overflow "
        f"from {_stored(source, engine, scratch)} as o {' '.join(joins)} order by o.file_row_number"
    )
    digest = hashlib.sha256(" ".join(each.digest for each in (source, *cores)).encode()).hexdigest()
    warnings = [warning for each in (source, *cores) for warning in each.warnings]
    relation = f"(select * exclude (file_row_number) from {_written(query, engine, scratch)})"
    return Source(source.name, headers, [Reading(relation)], digest, warnings)


def _stored(source: Source, engine: duckdb.DuckDBPyConnection, scratch: Path) -> str:
    """Copy a source to Parquet, by the first of its readings that works, and return the copy's relation."""
    for reading in source.readings:
        try:
            return _written(f"from {reading.relation}", engine, scratch)
        except (duckdb.InvalidInputException, duckdb.NotImplementedException):
            continue
    raise SpatialdbError(f"{source.name} cannot be read as a table.")


def _written(query: str, engine: duckdb.DuckDBPyConnection, scratch: Path) -> str:
    path = scratch_path(scratch, "table.parquet")
    engine.execute(f"copy ({query}) to {literal(str(path))} (format parquet, row_group_size 20000)")
    return f"read_parquet({file_literal(path)}, file_row_number=true, hive_partitioning=false)"
