"""Makes a dataset of a query over the user's own tables: a view with the columns of a loaded dataset."""

from spatialdb._errors import SpatialdbError
from spatialdb._records import Loaded
from spatialdb.formats.points.columns import Roles, database_names, find_roles, snake_case
from spatialdb.formats.points.options import ReadOptions
from spatialdb.geo.crs import LONLAT, is_geographic, parse_crs
from spatialdb.store import datasets, schema
from spatialdb.store.database import Session, quoted
from spatialdb.store.names import check_name

_PROBE = "_linking"
_USUAL_IDS = ("point_id", "id", "gid", "fid", "ogc_fid")
_NUMBERS = ("bigint", "double")


def link(session: Session, name: str, query: str, options: ReadOptions, *, replace: bool) -> Loaded:
    check_name(name, "dataset")
    datasets.lock(session, name)
    if previous := datasets.find(session, name):
        if not replace:
            raise SpatialdbError(f"There is a dataset {previous.name} already. Choose another name, or use --replace.")
        name = previous.name
        datasets.remove_points(session, previous)
    query = query.strip().rstrip(";")
    session.backend.check_single_query(session.connection, query)
    rows = f"(\n{query}\n) as source"
    kinds = _kinds(session, rows, f"{_PROBE} {name.lower()}")
    headers = list(kinds)
    geometries = [title for title, kind in kinds.items() if kind in ("geometry", "geography")]
    geometry = options.x if options.x in geometries else geometries[0] if geometries and not options.x else None
    if geometry and len(geometries) > 1 and not options.x:
        raise SpatialdbError(f"The query has several geometries: {', '.join(geometries)}. Pick one with --x.")
    named = ReadOptions(**vars(options) | {"x": None}) if geometry else options
    roles = find_roles(headers, named, "The query", has_geometry=bool(geometry))

    def column(index: int | None, allowed: tuple[str, ...], role: str) -> str:
        if index is None or kinds[headers[index]] not in allowed:
            title = f"{headers[index]} " if index is not None else ""
            raise SpatialdbError(f"The {role} column {title}must be {' or '.join(allowed)}. Cast it in the query.")
        return f"source.{quoted(headers[index])}"

    if geometry:
        geom = f"source.{quoted(geometry)}" + ("::geometry" if kinds[geometry] == "geography" else "")
        x, y = (
            f"case when st_geometrytype({geom})::text in ('ST_Point', 'POINT') then st_{axis}({geom}) end"
            for axis in "xy"
        )
        found_crs = session.backend.crs_of(session.connection, geom, rows)
    else:
        x, y = (f"{column(index, _NUMBERS, 'coordinate')}::float8" for index in (roles.x, roles.y))
        found_crs = LONLAT if roles.degrees else None
    if not (options.crs or found_crs):
        raise SpatialdbError(
            "The query does not say which CRS its points are in. Give --crs, or --crs none for a plane."
        )
    crs = parse_crs(options.crs or found_crs or "")
    srid = session.backend.srid(session.connection, crs, session.report)
    usable = f"abs({x}) <= 180 and abs({y}) <= 90" if is_geographic(crs) else f"abs({x}) < 1e12 and abs({y}) < 1e12"

    id_index = roles.id if roles.id is not None else _usual_id(session, rows, kinds)
    point_id = "row_number() over ()" if id_index is None else column(id_index, ("bigint",), "--id")
    if roles.id is not None and not _is_unique(session, rows, point_id):
        raise SpatialdbError(f"The --id column {headers[roles.id]} has repeated or empty values. Ids must be unique.")
    if id_index is None:
        session.report.warn("With no --id, point_id follows the order of the rows, and regions cannot use an index.")
    weight = "null" if roles.weight is None else column(roles.weight, _NUMBERS, "--weight")
    observed_at, year = _times(roles, headers, kinds)
    used = {roles.x, roles.y, roles.time, roles.weight, headers.index(geometry) if geometry else None}
    others = database_names(headers, [index for index in range(len(headers)) if index not in used])
    selected = {
        "point_id": f"{point_id}::bigint",
        "x": x,
        "y": y,
        "geom": geom if geometry else f"sdb_store.with_srid(st_point({x}, {y}), {srid})",
        "observed_at": observed_at,
        "year": year,
        "weight": f"{weight}::float8",
    } | {new: f"source.{quoted(headers[index])}" for index, new in others.items()}
    view = quoted(schema.POINTS, name.lower())
    columns = ", ".join(f"{value} as {quoted(title)}" for title, value in selected.items())
    session.sql(f"create view {view} as select {columns} from {rows} where {usable}")

    facts = {
        "link_sql": query,
        "srid": srid,
        "weighted": roles.weight is not None,
        "id_column": None,
        "indexed": bool(geometry),
    }
    dataset = datasets.describe_points(session, name, crs, None, **facts)
    unusable = session.sql(f"select count(*) from {rows}").scalar_one() - dataset.n_points
    if unusable and not dataset.n_points:
        raise SpatialdbError("None of the query's rows has usable coordinates. Check --x, --y and --crs.")
    undated, negative = session.sql(
        f"select count(*) - count(year), count(*) filter (where weight < 0) from {view}"
    ).one()
    if negative:
        raise SpatialdbError(f"{negative:,} of the weights are negative. Weights must be zero or more.")
    indices = {"x": roles.x, "y": roles.y, "time": roles.time, "weight": roles.weight, "id": id_index}
    titles = ({"geometry": geometry} if geometry else {}) | {
        role: headers[i] for role, i in indices.items() if i is not None
    }
    rejected = {"no usable coordinates": unusable} if unusable else {}
    return Loaded(name, crs, dataset.n_points, dataset.n_points, 0, undated, rejected, titles)


def _kinds(session: Session, rows: str, probe: str) -> dict[str, str]:
    session.sql(f"create view {quoted(schema.POINTS, probe)} as select * from {rows}")
    kinds = datasets.column_kinds(session, probe)
    session.sql(f"drop view {quoted(schema.POINTS, probe)}")
    return kinds


def _is_unique(session: Session, rows: str, column: str) -> bool:
    return bool(session.sql(f"select count(*) = count(distinct {column}) from {rows}").scalar())


def _usual_id(session: Session, rows: str, kinds: dict[str, str]) -> int | None:
    for index, (title, kind) in enumerate(kinds.items()):
        if kind == "bigint" and snake_case(title) in _USUAL_IDS and _is_unique(session, rows, quoted(title)):
            return index
    return None


def _times(roles: Roles, headers: list[str], kinds: dict[str, str]) -> tuple[str, str]:
    """Expressions for observed_at and year."""
    if roles.time is None:
        return "null::timestamp", "null::integer"
    title = headers[roles.time]
    value = f"source.{quoted(title)}"
    if kinds[title] == "bigint" and "year" in snake_case(title):
        return "null::timestamp", f"{value}::integer"
    if kinds[title] == "timestamptz":  # the database has lost the local time; a fixed zone is at least repeatable
        value = f"({value} at time zone 'UTC')"
    elif kinds[title] not in ("date", "timestamp"):
        raise SpatialdbError(
            f"The time column {title} is not a date, a timestamp or a year. Cast it in the query, or give --time none."
        )
    return f"{value}::timestamp", f"extract(year from {value})::integer"
