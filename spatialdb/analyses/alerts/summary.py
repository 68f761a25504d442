"""What a run of `alerts` stores in its summary."""

from spatialdb.clusters.summary import SearchSummary


class AlertsSummary(SearchSummary):
    """It has no fields of its own."""
