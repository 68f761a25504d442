"""Old names."""

from spatialdb.methods.emerging.outlines import Trends, find_trends

__all__ = ["Trends", "find_trends"]
