"""What a run of `point-density` stores in its summary."""

from spatialdb.findings.summary import Located, Summary


class PointDensitySummary(Summary, Located):
    """Its `place` is that of a point with the highest count."""

    radius: float  # metres
    grid: float  # the side of the cells that points were snapped to, in metres; 0 if exact
    median_count: float  # of the events within the radius of a point
    highest_count: float
