"""The tables that `kde` fills."""

from spatialdb.surfaces.tables import density_overviews, density_tiles, surfaces

__all__ = ["density_overviews", "density_tiles", "surfaces"]
