"""What a run of `areas` stores in its summary."""

from spatialdb.findings.summary import BlockedSummary, Located
from spatialdb.zones.summary import ZonedSummary


class AreasSummary(ZonedSummary, BlockedSummary, Located):
    prefix = "highest"  # `place` is the centre of the highest area

    layout: str  # the areas and the region; two runs pair only if it is the same
    hot: int  # areas that are hot spots by Gi*
    cold: int
    highest: float  # the largest value of the `measure`
    highest_area: str  # its name
    error: float | None = None  # relative, of the count that is tested round a typical point
