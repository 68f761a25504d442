"""The catalogue of datasets."""

from __future__ import annotations

import json
import re
from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from spatialdb._errors import SpatialdbError
from spatialdb.store import names, schema
from spatialdb.store.database import Session, now, quoted

if TYPE_CHECKING:
    import pyarrow as pa

_KINDS = {
    "bigint": ("bigint", "integer", "smallint", "tinyint", "uinteger", "usmallint", "utinyint"),
    "double": ("double", "double precision", "real", "float", "decimal", "numeric", "hugeint", "ubigint"),
    "boolean": ("boolean",),
    "date": ("date",),
    "timestamp": ("timestamp", "timestamp without time zone", "timestamp_s", "timestamp_ms", "timestamp_ns"),
    "time": ("time", "time without time zone"),
    "timestamptz": ("timestamp with time zone",),
    "varchar": ("varchar", "text", "character", "character varying", "uuid", "enum"),
    "geometry": ("geometry",),
    "geography": ("geography",),
}
_KIND_OF = {name: kind for kind, group in _KINDS.items() for name in group}
_SAMPLE_SIZE = 20_000
_DIGIT_SHIFT = 7919.317  # any large factor that is not round: it brings late digits into the fraction


def column_kinds(session: Session, table: str) -> dict[str, str]:
    """Return the kind of each column of a table in sdb_points: one that both databases share, or `other`."""
    types = session.backend.column_types(session.connection, schema.POINTS, table)
    return {column: _KIND_OF.get(name, "other") for column, name in types.items()}


@dataclass(frozen=True)
class Dataset:
    """A row of the catalogue, whose columns `schema.datasets` explains."""

    name: str
    link_sql: str | None
    crs: str
    srid: int
    n_points: int
    first_year: int | None
    last_year: int | None
    weighted: bool
    id_column: str | None
    named_columns: dict[str, str]
    indexed: bool
    home_lon: float | None
    home_lat: float | None
    updated_at: Any
    kept_dates: dict[str, Any] | None = None
    link_problem: str | None = None  # why a link's view cannot be read; it is looked up, and not stored

    @property
    def table_name(self) -> str:
        """The table or view in sdb_points that holds the points. Whoever asks for a broken link's is told why not."""
        if self.link_problem:
            raise SpatialdbError(
                f"The dataset {self.name} is a link, and its query no longer works: {self.link_problem}. "
                f"Put back what it reads and run `spatialdb link {self.name} --sql ... --replace`, or remove it "
                f"and its runs with `spatialdb drop dataset {self.name}`. Its query was: {self.link_sql}"
            )
        return self.name.lower()  # so that SQL finds it unquoted on both databases

    @property
    def table(self) -> sa.TableClause:
        return sa.table(sa.quoted_name(self.table_name, True), schema=schema.POINTS)

    @property
    def home(self) -> tuple[float, float] | None:
        """The longitude and latitude at the centre of its equal-area projection. None on a plain plane."""
        return None if self.home_lon is None or self.home_lat is None else (self.home_lon, self.home_lat)


def _from_row(session: Session, row: Any) -> Dataset:
    view = quoted(schema.POINTS, row.name.lower())
    problem = session.backend.view_problem(session.connection, view) if row.link_sql else None
    return Dataset(**row._mapping, link_problem=problem)


def find(session: Session, name: str) -> Dataset | None:
    """Return the dataset of this name, in any letter case, or None."""
    row = names.find(session, schema.datasets, name)
    return _from_row(session, row) if row else None


def require(session: Session, name: str) -> Dataset:
    """Return the dataset of this name, in any letter case, or raise NotFound."""
    return _from_row(session, names.require(session, schema.datasets, name, "dataset"))


def lock(session: Session, name: str) -> None:
    """Make other writers of this dataset or its runs wait until the session ends."""
    session.lock(f"dataset {name}")


def listing(session: Session) -> pa.Table:
    """Return what `spatialdb datasets` lists."""
    c = schema.datasets.c
    kind = sa.case((c.link_sql.is_(None), "loaded"), else_="linked").label("kind")
    columns = (c.name.label("dataset"), kind, c.n_points, c.first_year, c.last_year, c.weighted, c.crs, c.updated_at)
    return session.table(sa.select(*columns).order_by(c.name))


def rows_left_out(session: Session, dataset: Dataset) -> Counter[str]:
    """Count the rows that all the dataset's loads left out, by reason."""
    found = session.rows(sa.select(schema.loads.c.left_out).where(schema.loads.c.dataset == dataset.name))
    return sum((Counter(json.loads(text or "{}")) for (text,) in found), Counter())


def describe_points(session: Session, name: str, crs: str, previous: Dataset | None, **facts: Any) -> Dataset:
    """Write and return the catalogue's row for a table or view that is in place.

    `facts` are the fields of `Dataset` that the points cannot tell. The home of `previous` is kept if the CRS is.
    """
    table = quoted(schema.POINTS, name.lower())
    count, first, last = session.sql(f"select count(*), min(year), max(year) from {table}").one()
    home = previous.home if previous and previous.crs == crs else None
    lon, lat = home or _centre(session, name, crs, count) or (None, None)
    row: dict[str, Any] = {"name": name, "crs": crs, "n_points": count, "first_year": first, "last_year": last}
    row |= {"home_lon": lon, "home_lat": lat, "updated_at": now(), **facts}
    session.execute(sa.delete(schema.datasets).where(schema.datasets.c.name == name))
    session.execute(sa.insert(schema.datasets).values(row))
    dataset = Dataset(**row)
    if not dataset.link_sql:
        session.backend.watch_edits(session.connection, dataset.table_name)
    return dataset


def _centre(session: Session, name: str, crs: str, count: int) -> tuple[float, float] | None:
    """Return the longitude and latitude of the middle of a table's `count` points, judged by a sample."""
    from spatialdb.geo.crs import PLANE  # these import PROJ, which listing datasets and runs does without
    from spatialdb.geo.frame import centre, probes

    if crs == PLANE or not count:
        return None
    table = sa.table(name.lower(), sa.column("x", sa.Double), sa.column("y", sa.Double), schema=schema.POINTS)
    # A sample that is the same on both databases: the coordinates' own late digits pick it.
    scrambled = (table.c.x + table.c.y) * _DIGIT_SHIFT
    sample = sa.select(table).where(scrambled - sa.func.floor(scrambled) < _SAMPLE_SIZE / count)
    points = session.backend.fetch_numbers(session.connection, sample, table)
    if not len(points["x"]):
        points = session.backend.fetch_numbers(session.connection, sa.select(table), table)
    return centre(*probes(points["x"], points["y"], crs))


def _reads(query: str, dataset: str) -> bool:
    """Say whether the text of a query names the dataset's table."""
    return bool(re.search(rf'(?i){schema.POINTS}"?\s*\.\s*"?{re.escape(dataset)}(?![\w-])', query))


def crs_read_by(session: Session, query: str) -> str | None:
    """Return the one CRS of the datasets that a query passes on untouched, or None. DuckDB's geometries lack it."""
    found = {row.crs for row in session.rows(sa.select(schema.datasets)) if _reads(query, row.name)}
    return found.pop() if len(found) == 1 and not re.search(r"(?i)\bst_", query) else None


def remove_points(session: Session, dataset: Dataset) -> None:
    """Drop the dataset's table or view, and the record of its loads. Its runs and its row in the catalogue stay."""
    for other in session.rows(sa.select(schema.datasets)):
        if other.link_sql and _reads(other.link_sql, dataset.name):
            raise SpatialdbError(f"The link {other.name} reads {dataset.name}, and would break. Drop that link first.")
    session.backend.forget_points(dataset.name.lower())
    kind = "view" if dataset.link_sql else "table"
    session.sql(f"drop {kind} if exists {quoted(schema.POINTS, dataset.name.lower())}")
    session.execute(sa.delete(schema.loads).where(schema.loads.c.dataset == dataset.name))


def forget(session: Session, dataset: Dataset) -> None:
    """Remove a dataset's points and its row in the catalogue. The tables behind a link are not touched."""
    remove_points(session, dataset)
    session.execute(sa.delete(schema.checks).where(schema.checks.c.dataset == dataset.name))
    session.execute(sa.delete(schema.datasets).where(schema.datasets.c.name == dataset.name))
