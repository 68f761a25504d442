"""Old names."""

from spatialdb.methods.risk.overdispersion import estimate_overdispersion as clustering

__all__ = ["clustering"]
