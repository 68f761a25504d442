"""What a run of `access` stores in its summary."""

from spatialdb.findings.summary import Summary


class AccessSummary(Summary):
    median_points: float  # distance to the nearest road, in metres
    median_region: float  # the same of the region's ground
    ks_statistic: float  # Kolmogorov-Smirnov, between the two sets of distances
    p_value: float  # of the shift test; without `mean_rank`, of Kolmogorov-Smirnov
    ks_p_value: float | None = None
    mean_rank: float | None = None  # of the points' distances among the region's: below 0.5 if they lie nearer
