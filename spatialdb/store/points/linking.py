"""Makes a dataset of a query over the user's own tables: a view with the columns of a loaded dataset."""

import dataclasses

from spatialdb._errors import SpatialdbError, counted
from spatialdb._records import Loaded
from spatialdb.formats.engine import literal
from spatialdb.formats.names import OWN_COLUMNS, database_names, snake_case
from spatialdb.formats.points.columns.roles import find_roles
from spatialdb.formats.points.dates.dating import find_dating
from spatialdb.formats.points.dates.zones import check_zone
from spatialdb.formats.points.head import Head
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.surveying.remarks import in_utc, undated, warn_of_left_out
from spatialdb.geo.crs import LONLAT, is_geographic, parse_crs
from spatialdb.store import schema
from spatialdb.store.database import Session, quoted
from spatialdb.store.names import check_name
from spatialdb.store.points import datasets

_USUAL_IDS = ("point_id", "id", "gid", "fid", "ogc_fid")
_NUMBERS = ("bigint", "double")
_TYPICAL = {"date": "2000-01-01", "timestamp": "2000-01-01", "timestamptz": "2000-01-01", "time": "12:30"}
_LARGEST_COORDINATE = 1e12  # beyond it, and for NaN and infinity, a row has no usable place


def link(session: Session, name: str, query: str, options: ReadOptions, *, replace: bool) -> Loaded:
    """Make the dataset `name` of a SELECT, and return what it holds now. `options` may name columns and the CRS."""
    check_name(name, "dataset")
    check_zone(options.timezone)
    datasets.lock(session, name)
    if previous := datasets.find(session, name):
        if not replace:
            raise SpatialdbError(f"There is a dataset {previous.name} already. Choose another name, or use --replace.")
        name = previous.name
        datasets.remove_points(session, previous)
    source = _Query(session, query.strip().rstrip(";"), options, f"_linking {name.lower()}")
    crs = source.crs()
    srid = session.backend.srid(session.connection, crs, session.report)
    view = quoted(schema.POINTS, name.lower())
    session.sql(f"create view {view} as {source.as_points(crs, srid)}")
    facts = {"link_sql": source.text, "srid": srid, "id_column": None, "named_columns": {}}
    facts |= {"weighted": "weight" in source.used, "indexed": "geometry" in source.used}
    dataset = datasets.describe_points(session, name, crs, None, **facts)

    unusable = session.sql(f"select count(*) from {source.rows}").scalar_one() - dataset.n_points
    if unusable and not dataset.n_points:
        raise SpatialdbError("None of the query's rows has usable coordinates. Check --x, --y and --crs.")
    counts = f"select count(*) - count(year), count(*) filter (where weight < 0) from {view}"
    dateless, negative = session.sql(counts).one()
    if negative:
        raise SpatialdbError(f"The query has {counted(negative, 'negative weight')}. Weights must be zero or more.")
    rejected = {"no usable coordinates": unusable} if unusable else {}
    linked = Loaded(name, crs, dataset.n_points, dataset.n_points, 0, dateless, rejected, source.used)
    if "time" not in source.used:
        session.report.warn(undated("the query", source.other_times, options))
    elif source.other_times:
        session.report.note(f"The dates are from {source.used['time']}. For others, give --time: {source.other_times}.")
    if source.has_zone and not options.timezone:
        session.report.note(in_utc(f"The times in {source.used['time']}"))
    warn_of_left_out(linked, session.report)
    return linked


def _typical(title: str, kind: str) -> str:
    """Return a value that stands for a column's type. The rows will change, so they cannot be judged by."""
    return "2000" if _holds_years(title, kind) else _TYPICAL.get(kind, kind)


def _holds_years(title: str, kind: str) -> bool:
    return kind == "bigint" and "year" in snake_case(title)


class _Query:
    """The user's SELECT. `probe` is a free name for a view, by which its columns are found.

    `used` names its column for each role that has one, `other_times` lists the dates that were passed over, and `rows`
    is the query as a subquery called source.
    """

    def __init__(self, session: Session, text: str, options: ReadOptions, probe: str) -> None:
        session.backend.check_single_query(session.connection, text)
        self._session, self._options = session, options
        self.text, self.rows = text, f"(\n{text}\n) as source"
        session.sql(f"create view {quoted(schema.POINTS, probe)} as select * from {self.rows}")
        self._kinds = datasets.column_kinds(session, probe)
        session.sql(f"drop view {quoted(schema.POINTS, probe)}")
        self._find_roles(options)
        self._find_id()
        self.has_zone = self._kinds.get(self.used.get("time", "")) == "timestamptz"
        if options.timezone and not self.has_zone:
            raise SpatialdbError("--timezone is for a time column of the type timestamptz, and the query has none.")

    def _find_roles(self, options: ReadOptions) -> None:
        headers = list(self._kinds)
        shapes = [title for title, kind in self._kinds.items() if kind in ("geometry", "geography")]
        if len(shapes) > 1 and not options.x:
            raise SpatialdbError(f"The query has several geometries: {', '.join(shapes)}. Pick one with --x.")
        geometry = next((title for title in shapes if options.x in (None, title)), None)
        projected = bool(options.crs) and not is_geographic(parse_crs(options.crs or ""))
        unplaced = dataclasses.replace(options, x=None) if geometry else options
        head = Head([[_typical(title, kind) for title, kind in self._kinds.items()]])
        roles = find_roles(headers, unplaced, "The query", head, has_geometry=bool(geometry), projected=projected)
        dating = find_dating(headers, options, "The query", head, taken=(roles.x, roles.y))
        clock = dating.clock.column if dating.clock and self._kinds[headers[dating.time or 0]] == "date" else None
        self._degrees, self.other_times = roles.degrees, ", ".join(headers[index] for index in dating.others)
        found = {"x": roles.x, "y": roles.y, "time": dating.time, "clock": clock}
        found |= {"weight": roles.weight, "id": roles.id}
        self.used = {"geometry": geometry} if geometry else {}
        self.used |= {role: headers[index] for role, index in found.items() if index is not None}

    def _find_id(self) -> None:
        if named := self.used.get("id"):
            if not self._is_unique(named):
                raise SpatialdbError(f"The --id column {named} has repeated or empty values. Ids must be unique.")
            return
        for title, kind in self._kinds.items():
            if kind == "bigint" and snake_case(title) in _USUAL_IDS and self._is_unique(title):
                self.used["id"] = title
                return
        warning = "With no --id, point_id follows the order of the rows, and regions cannot use an index."
        self._session.report.warn(warning)

    def _is_unique(self, title: str) -> bool:
        return bool(self._session.sql(f"select count(*) = count(distinct {quoted(title)}) from {self.rows}").scalar())

    def _column(self, role: str, *allowed: str) -> str:
        """Return the SQL for the column in a role, which must be of one of the `allowed` kinds."""
        if self._kinds.get(self.used.get(role, "")) not in allowed:
            raise SpatialdbError(f"The --{role} column must be {' or '.join(allowed)}. Cast it in the query.")
        return f"source.{quoted(self.used[role])}"

    def _geom(self) -> str:
        cast = "::geometry" if self._kinds[self.used["geometry"]] == "geography" else ""
        return f"source.{quoted(self.used['geometry'])}{cast}"

    def crs(self) -> str:
        """Return the CRS that was given, or else the geometry's, or else WGS 84 for columns named as degrees."""
        session, found = self._session, self._options.crs
        if not found and "geometry" in self.used:
            found = session.backend.crs_of(session.connection, self._geom(), self.rows)
            found = found or datasets.crs_read_by(session, self.text)
        if not (found or self._degrees):
            raise SpatialdbError(
                "The query does not say which CRS its points are in. Give --crs, or --crs none for a plane."
            )
        return parse_crs(found or LONLAT)

    def as_points(self, crs: str, srid: int) -> str:
        """Return a query that has the columns of a loaded dataset, and only the rows with usable coordinates."""
        if "geometry" in self.used:
            geom = self._geom()
            is_point = f"st_geometrytype({geom})::text in ('ST_Point', 'POINT')"
            x, y = (f"case when {is_point} then st_{axis}({geom}) end" for axis in "xy")
        else:
            x, y = (f"{self._column(axis, *_NUMBERS)}::float8" for axis in "xy")
            if is_geographic(crs):
                x = f"(case when {x} > 180 and {x} <= 360 then {x} - 360 else {x} end)"
            geom = f"sdb_store.with_srid(st_point({x}, {y}), {srid})"
        point_id = self._column("id", "bigint") if "id" in self.used else "row_number() over ()"
        weight = self._column("weight", *_NUMBERS) if "weight" in self.used else "null"
        own = (f"{point_id}::bigint", x, y, geom, *self._times(), f"{weight}::float8")
        headers = list(self._kinds)
        used_up = {title for role, title in self.used.items() if role not in ("id", "clock")}
        others = database_names(headers, [index for index, title in enumerate(headers) if title not in used_up])
        selected = dict(zip(OWN_COLUMNS, own, strict=True))
        selected |= {title: f"source.{quoted(headers[index])}" for index, title in others.items()}
        columns = ", ".join(f"{value} as {quoted(title)}" for title, value in selected.items())
        most_x, most_y = (180, 90) if is_geographic(crs) else (_LARGEST_COORDINATE, _LARGEST_COORDINATE)
        return f"select {columns} from {self.rows} where abs({x}) <= {most_x} and abs({y}) <= {most_y}"

    def _times(self) -> tuple[str, str]:
        """Return the SQL for observed_at and for year."""
        if (title := self.used.get("time")) is None:
            return "null::timestamp", "null::integer"
        value, kind = f"source.{quoted(title)}", self._kinds[title]
        if _holds_years(title, kind):
            return "null::timestamp", f"{value}::integer"
        if kind == "timestamptz":  # the database has lost the local time; a fixed zone is at least repeatable
            value = f"({value} at time zone {literal(self._options.timezone or 'UTC')})"
        elif kind not in ("date", "timestamp"):
            raise SpatialdbError(
                f"The time column {title} is not a date, a timestamp or a year. Cast it in the query, or give "
                "--time none."
            )
        if "clock" in self.used:
            value = f"({value} + coalesce(source.{quoted(self.used['clock'])}, time '00:00'))"
        return f"{value}::timestamp", f"extract(year from {value})::integer"
