"""What the reports call an area."""

from typing import Any

from spatialdb._records import Run
from spatialdb.findings import wording


def is_of_polygons(run: Run) -> bool:
    return run.parameters["per_feature"] is not None


def where(run: Run, facts: dict[str, Any], prefix: str, area: str) -> str:
    """A polygon by its name, and a cell by its place."""
    if is_of_polygons(run):
        return f"{run.parameters['per_feature']} {area}"
    return wording.place(facts, prefix)
