"""What a run of `scale` stores in its summary."""

from spatialdb.findings.summary import Summary


class ScaleSummary(Summary):
    """Sizes are sides of cells, in metres. NSR is the variogram's nugget over its sill."""

    optimal_size: float | None  # the first minimum of NSR
    nsr: float | None  # at that size
    alike: tuple[float, float] | None  # the least and greatest size that cannot be told from it
    lowest_at: float | None  # the size with the lowest NSR of all
    fitted: tuple[float, float] | None  # the least and greatest size with a fitted variogram
    hom_optimal_size: float | None  # the first minimum of the other criterion, Hom
    is_noise: bool = False  # whether neighbouring cells are no more alike than far ones, at any size
