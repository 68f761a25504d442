"""The result tables of `alerts`."""

from spatialdb.clusters.tables import cluster_counts, clusters

__all__ = ["cluster_counts", "clusters"]
