"""What a run of `kde` stores in its summary."""

from spatialdb.surfaces.summary import SmoothedSummary, Surface


class KdeSummary(SmoothedSummary, Surface):
    """A run of `kde` is one surface."""
