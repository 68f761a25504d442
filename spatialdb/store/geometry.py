"""The geometry column type, for the statements that create tables. Queries do without it: it is slow to import."""

from geoalchemy2 import Geometry
from sqlalchemy.ext.compiler import compiles

__all__ = ["Geometry"]


@compiles(Geometry, "duckdb")
def _untyped(*_: object, **__: object) -> str:
    return "GEOMETRY"
