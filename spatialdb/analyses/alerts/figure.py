"""Figures of `alerts`."""

from spatialdb.clusters.figure import SearchFigures

__all__ = ["SearchFigures"]
