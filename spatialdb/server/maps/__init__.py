"""Which maps each analysis has."""

from pydantic import BaseModel, Field

from spatialdb._errors import NotFound, SpatialdbError, choices
from spatialdb._records import Run
from spatialdb.server.maps.dots import DotMap
from spatialdb.server.maps.picture import Map, Measure
from spatialdb.server.maps.surfaces import ChangeMap, DensityMap, ModelMap
from spatialdb.server.shelf import Shelf

_PER_AREA = "points per km²"
_DENSITY = {"intensity": Measure("Intensity", _PER_AREA)}
_CHANGE = Measure("Change in intensity", _PER_AREA, "signed", "Significant change in the share of points (|z| > 1.96)")
MEASURES = {
    "kde": _DENSITY,
    "hotspots": _DENSITY,
    "point-density": {
        "count": Measure("Count", "events within the radius", "counts"),
        "mean_date": Measure("Tendency", "mean date of those events", "tendency", "Too few events for a mean date"),
    },
    "lgcp": {
        "median": Measure("Median intensity", _PER_AREA),
        "sd": Measure("Standard deviation", _PER_AREA),
        "effort": Measure("Sampling effort", "share of points seen", "share"),
    },
}


class Choice(BaseModel):
    """Which of a run's maps is meant."""

    measure: str | None = Field(None, description="One of the run's `measures`. Default: the first.")
    level: int | None = Field(None, description="For hotspots. Default: the level that suits the zoom.")
    model: str | None = Field(None, description="For lgcp: naive or vse. Default: vse if it was fitted.")
    since: int | None = Field(None, description="An earlier run of kde or hotspots, to get the change from it.")


def map_of(shelf: Shelf, run: Run, choice: Choice) -> Map:
    if not (measures := MEASURES.get(run.analysis)):
        raise NotFound(f"Runs of {run.analysis} have no map.")
    name = choice.measure or next(iter(measures))
    if name not in measures:
        raise NotFound(f"Runs of {run.analysis} have no measure {name}. {choices(name, measures)}")
    takes = {"level", "since"} if measures is _DENSITY else {"model"} if run.analysis == "lgcp" else set()
    for unused in {"level", "model", "since"} - takes:
        if getattr(choice, unused) is not None:
            raise SpatialdbError(f"{unused} has no meaning for runs of {run.analysis}. Leave it out.")
    if run.analysis == "point-density":
        return DotMap(shelf, run, measures[name], by_date=name == "mean_date")
    if run.analysis == "lgcp":
        if (model := choice.model or max(run.summary["models"])) not in run.summary["models"]:
            raise NotFound(f"Run {run.run_id} has no model {model}. {choices(model, run.summary['models'])}")
        return ModelMap(shelf, run, measures[name], name, model)
    if choice.since is None:
        return DensityMap(shelf, run, measures[name], choice.level)
    before = shelf.run(choice.since)
    if before.analysis != run.analysis or "all" in (before.period, run.period):
        raise SpatialdbError(f"Change needs two runs of {run.analysis}, each of a year, month or week.")
    return ChangeMap(shelf, before, run, _CHANGE, choice.level)
