"""What a run of `scan` stores in its summary."""

from spatialdb.clusters.summary import SearchSummary


class ScanSummary(SearchSummary):
    """It has no fields of its own."""
