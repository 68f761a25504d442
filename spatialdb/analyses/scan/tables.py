"""The result tables of `scan`."""

from spatialdb.clusters.tables import cluster_counts, clusters

__all__ = ["cluster_counts", "clusters"]
