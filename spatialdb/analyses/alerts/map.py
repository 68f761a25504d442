"""Web maps of `alerts`."""

from spatialdb.clusters.map import SearchMaps

__all__ = ["SearchMaps"]
