"""What a run of `ripley` stores in its summary."""

from spatialdb.findings.summary import Summary


class RipleySummary(Summary):
    """Distances are in metres."""

    rmax: float
    area_km2: float  # of the window
    p_value: float | None  # over all distances; None if there was no such test
    peak_r: float  # the distance at which L - r is highest
    peak_excess: float  # L - r there
    clustered: list[tuple[float, float]] | None = None  # the first and last r of each stretch; None if untested
    dispersed: list[tuple[float, float]] | None = None
    n_other: int | None = None  # points that meet --other
    exact: bool | None = None  # whether every pair was counted, and not pairs of cells in aggregate
    exact_simulations: bool | None = None  # the same of the simulations
