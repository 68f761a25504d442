"""The web maps of `kde` are those of any surface."""

from spatialdb.surfaces.map import SurfaceMaps

__all__ = ["SurfaceMaps"]
