"""What a run of `risk` stores in its summary."""

from spatialdb.findings.summary import Located
from spatialdb.surfaces.summary import SmoothedSummary


class RiskSummary(SmoothedSummary, Located):
    """Its `place` is that of the clearest excess, if one is significant, or the centre of the circle."""

    bandwidth: float  # metres
    resolution: float  # the side of a cell, in metres
    p_value: float | None  # of whether the risk varies over the map at all; None without simulations
    z_threshold: float  # that a cell must reach, allowing for the search of the whole map
    cells: int  # with enough background to test
    area_tested_km2: float
    area_high_km2: float
    area_low_km2: float
    n_background: int
    dispersion: float  # the typical factor by which bursts of reports swell the variance
    peak_risk: float | None = None  # at `place`, as a multiple of the average
    circle_radius: float | None = None  # in metres, if no cell stands out alone, but a circle does
