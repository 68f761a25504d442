"""Web maps of `scan`."""

from spatialdb.clusters.map import SearchMaps

__all__ = ["SearchMaps"]
