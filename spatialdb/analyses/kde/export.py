"""The files of `kde` are those of any surface."""

from spatialdb.surfaces.export import SurfaceExport

__all__ = ["SurfaceExport"]
