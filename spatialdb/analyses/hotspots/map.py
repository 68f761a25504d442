"""The web maps of `hotspots` are those of any surface."""

from spatialdb.surfaces.map import SurfaceMaps

__all__ = ["SurfaceMaps"]
