"""Figures of `scan`."""

from spatialdb.clusters.figure import SearchFigures

__all__ = ["SearchFigures"]
