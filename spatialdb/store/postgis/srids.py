"""Finds the SRID of a CRS: the number under which PostGIS lists it in spatial_ref_sys."""

import hashlib

import sqlalchemy as sa

from spatialdb._report import Reporter
from spatialdb.geo.crs import PLANE, definition, epsg_code, label

_OWN_SRIDS = range(910_000, 990_000)  # no authority's codes lie here
_MOST_COLLISIONS = 100
_LONGEST_WKT = 2048  # the width of the column srtext


def srid_for(connection: sa.Connection, crs: str, report: Reporter) -> int:
    """Return the SRID, or 0 if there is none. A missing CRS is added, since only transforms by SRID are cached."""
    if crs == PLANE:
        return 0
    known = sa.text("select srid from spatial_ref_sys where srid = :srid")
    if (code := epsg_code(crs)) and connection.scalar(known, {"srid": code}):
        return code
    if connection.scalar(sa.func.has_table_privilege("spatial_ref_sys", "insert")):
        return _add(connection, definition(crs).to_wkt("WKT1_GDAL"))
    if crs.startswith("+proj=laea"):  # primitives.sql has the formulas of our own projections
        return 0
    listed = sa.text("select min(srid) from spatial_ref_sys where upper(auth_name) || ':' || auth_srid = :code")
    if srid := connection.scalar(listed, {"code": ":".join(definition(crs).to_authority() or ())}):  # such as ESRI
        return srid
    report.warn(
        f"PostGIS does not list the CRS {label(crs)}, and this role may not add it to spatial_ref_sys. The lon and "
        "lat of results in it are slow to query; those of an analysis with an EPSG code as its --crs are not."
    )
    return 0


def _add(connection: sa.Connection, wkt: str | None) -> int:
    """List a CRS under the first free SRID from its hash on, so that concurrent commands choose the same one."""
    if not wkt or len(wkt) > _LONGEST_WKT:
        return 0
    add = "insert into spatial_ref_sys (srid, auth_name, srtext) values (:srid, 'spatialdb', :wkt)"
    start = _OWN_SRIDS[int(hashlib.sha256(wkt.encode()).hexdigest(), 16) % len(_OWN_SRIDS)]
    for srid in range(start, start + _MOST_COLLISIONS):
        connection.execute(sa.text(f"{add} on conflict do nothing"), {"srid": srid, "wkt": wkt})
        if connection.scalar(sa.text("select srtext from spatial_ref_sys where srid = :srid"), {"srid": srid}) == wkt:
            return srid
    return 0
