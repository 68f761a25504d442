"""Old names."""

from spatialdb.methods.inference.overdispersion import count_variance

__all__ = ["count_variance"]
