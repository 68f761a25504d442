"""Makes a dataset of a query over the user's own tables: a view with the columns of a loaded dataset."""

from dataclasses import replace as with_changes

from spatialdb._errors import SpatialdbError, counted
from spatialdb._records import Loaded
from spatialdb.formats.names import OWN_COLUMNS, database_names, snake_case
from spatialdb.formats.points.columns.roles import find_roles
from spatialdb.formats.points.dates.dating import find_dating
from spatialdb.formats.points.head import Head
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.surveying.remarks import undated, warn_of_left_out
from spatialdb.geo.crs import LONLAT, is_geographic, parse_crs
from spatialdb.store import schema
from spatialdb.store.database import Session, quoted
from spatialdb.store.names import check_name
from spatialdb.store.points import datasets

_USUAL_IDS = ("point_id", "id", "gid", "fid", "ogc_fid")
_NUMBERS = ("bigint", "double")
_TYPICAL = {"date": "2000-01-01", "timestamp": "2000-01-01", "timestamptz": "2000-01-01", "time": "12:30"}


def link(session: Session, name: str, query: str, options: ReadOptions, *, replace: bool) -> Loaded:
    check_name(name, "dataset")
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
    dataset = datasets.describe_points(
        session, name, crs, None, link_sql=source.text, srid=srid, weighted="weight" in source.used, id_column=None,
        named_columns={}, indexed="geometry" in source.used,
    )  # fmt: skip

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
    warn_of_left_out(linked, session.report)
    return linked


def _typical(title: str, kind: str) -> str:
    """The table's rows will change, so a column is judged by a value that stands for its type."""
    return _TYPICAL.get(kind, "2000" if kind == "bigint" and "year" in snake_case(title) else kind)


class _Query:
    """The user's SELECT. `used` names its column for each role that has one."""

    def __init__(self, session: Session, text: str, options: ReadOptions, probe: str) -> None:
        session.backend.check_single_query(session.connection, text)
        self._session, self._options, self.text, self.rows = session, options, text, f"(\n{text}\n) as source"
        session.sql(f"create view {quoted(schema.POINTS, probe)} as select * from {self.rows}")
        self._kinds = datasets.column_kinds(session, probe)
        session.sql(f"drop view {quoted(schema.POINTS, probe)}")

        headers = list(self._kinds)
        shapes = [title for title, kind in self._kinds.items() if kind in ("geometry", "geography")]
        if len(shapes) > 1 and not options.x:
            raise SpatialdbError(f"The query has several geometries: {', '.join(shapes)}. Pick one with --x.")
        geometry = next((title for title in shapes if options.x in (None, title)), None)
        projected = bool(options.crs) and not is_geographic(parse_crs(options.crs or ""))
        unplaced = with_changes(options, x=None) if geometry else options
        head = Head([[_typical(title, kind) for title, kind in self._kinds.items()]])
        roles = find_roles(headers, unplaced, "The query", head, has_geometry=bool(geometry), projected=projected)
        dating = find_dating(headers, options, "The query", head, taken=(roles.x, roles.y))
        clock = dating.clock.column if dating.clock and self._kinds[headers[dating.time or 0]] == "date" else None
        self._degrees, self.other_times = roles.degrees, ", ".join(headers[index] for index in dating.others)
        found = {"x": roles.x, "y": roles.y, "time": dating.time, "clock": clock}
        found |= {"weight": roles.weight, "id": roles.id}
        self.used = {"geometry": geometry} if geometry else {}
        self.used |= {role: headers[index] for role, index in found.items() if index is not None}
        if "id" in self.used and not self._is_unique(self.used["id"]):
            raise SpatialdbError(f"The --id column {self.used['id']} has repeated or empty values. Ids must be unique.")
        for title, kind in self._kinds.items():
            if (
                "id" not in self.used
                and kind == "bigint"
                and snake_case(title) in _USUAL_IDS
                and self._is_unique(title)
            ):
                self.used["id"] = title
        if "id" not in self.used:
            session.report.warn(
                "With no --id, point_id follows the order of the rows, and regions cannot use an index."
            )

    def _is_unique(self, title: str) -> bool:
        return bool(self._session.sql(f"select count(*) = count(distinct {quoted(title)}) from {self.rows}").scalar())

    def _column(self, role: str, *allowed: str) -> str:
        if self._kinds.get(self.used.get(role, "")) not in allowed:
            raise SpatialdbError(f"The --{role} column must be {' or '.join(allowed)}. Cast it in the query.")
        return f"source.{quoted(self.used[role])}"

    def _geom(self) -> str:
        cast = "::geometry" if self._kinds[self.used["geometry"]] == "geography" else ""
        return f"source.{quoted(self.used['geometry'])}{cast}"

    def crs(self) -> str:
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
        """A query with the columns of a loaded dataset."""
        if "geometry" in self.used:
            geom = self._geom()
            x, y = (
                f"case when st_geometrytype({geom})::text in ('ST_Point', 'POINT') then st_{axis}({geom}) end"
                for axis in "xy"
            )
        else:
            x, y = (f"{self._column(axis, *_NUMBERS)}::float8" for axis in "xy")
            x = f"(case when {x} > 180 and {x} <= 360 then {x} - 360 else {x} end)" if is_geographic(crs) else x
            geom = f"sdb_store.with_srid(st_point({x}, {y}), {srid})"
        point_id = self._column("id", "bigint") if "id" in self.used else "row_number() over ()"
        weight = self._column("weight", *_NUMBERS) if "weight" in self.used else "null"
        own = (f"{point_id}::bigint", x, y, geom, *self._times(), f"{weight}::float8")
        headers = list(self._kinds)
        used_up = {title for role, title in self.used.items() if role not in ("id", "clock")}
        others = database_names(headers, [index for index, title in enumerate(headers) if title not in used_up])
        selected = dict(zip(OWN_COLUMNS, own, strict=True)) | {
            new: f"source.{quoted(headers[i])}" for i, new in others.items()
        }
        columns = ", ".join(f"{value} as {quoted(title)}" for title, value in selected.items())
        most_x, most_y = (180, 90) if is_geographic(crs) else (1e12, 1e12)
        return f"select {columns} from {self.rows} where abs({x}) <= {most_x} and abs({y}) <= {most_y}"

    def _times(self) -> tuple[str, str]:
        """Expressions for observed_at and year."""
        if (title := self.used.get("time")) is None:
            return "null::timestamp", "null::integer"
        value, kind = f"source.{quoted(title)}", self._kinds[title]
        if kind == "bigint" and "year" in snake_case(title):
            return "null::timestamp", f"{value}::integer"
        if kind == "timestamptz":  # the database has lost the local time; a fixed zone is at least repeatable
            value = f"({value} at time zone 'UTC')"
        elif kind not in ("date", "timestamp"):
            raise SpatialdbError(
                f"The time column {title} is not a date, a timestamp or a year. Cast it in the query, or give "
                "--time none."
            )
        if "clock" in self.used:
            value = f"({value} + coalesce(source.{quoted(self.used['clock'])}, time '00:00'))"
        return f"{value}::timestamp", f"extract(year from {value})::integer"
