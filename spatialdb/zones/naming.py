"""Whether a run's areas have names of their own."""

from spatialdb._records import Run


def is_of_polygons(run: Run) -> bool:
    """A polygon goes by its name, and a cell by its place."""
    return run.parameters["per_feature"] is not None
