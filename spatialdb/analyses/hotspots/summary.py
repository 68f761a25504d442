"""What a run of `hotspots` stores in its summary."""

from spatialdb.surfaces.summary import SmoothedSummary, Surface


class Level(Surface):
    level: int
    hotspots: int
    one_location: int = 0  # hot spots that are just one repeated location
    leading: str | None = None  # the name of the place of the highest


class HotspotsSummary(SmoothedSummary):
    levels: list[Level]  # from the widest bandwidth down
