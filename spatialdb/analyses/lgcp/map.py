"""Web maps of a model's cells."""

from typing import Any, ClassVar

from spatialdb._errors import NotFound, choices
from spatialdb._records import Run
from spatialdb.analyses.lgcp.report import model_maps
from spatialdb.analyses.lgcp.summary import LgcpSummary
from spatialdb.drawing.grids import HeldGrid
from spatialdb.drawing.web_map import PER_AREA, Map, MapChoice, Measure, Picture, picture_of
from spatialdb.geo.arrays import Box
from spatialdb.geo.frame import Frame
from spatialdb.pipeline.interfaces import Maps
from spatialdb.store.database import Session
from spatialdb.store.results.cache import ResultCache


class LgcpMaps(Maps):
    measures: ClassVar = {
        "median": Measure("Median intensity", PER_AREA),
        "sd": Measure("Standard deviation", PER_AREA),
        "effort": Measure("Sampling effort", "share of points seen", "share"),
    }
    takes = ("model",)

    def open(self, cache: ResultCache, run: Run, measure: str, choice: MapChoice) -> Map:
        models = LgcpSummary.of(run).models
        model = choice.model or ("vse" if "vse" in models else "naive")
        if model not in models:
            raise NotFound(f"Run {run.run_id} has no model {model}. {choices(model, models)}")
        return ModelMap(cache, run, self.measures[measure], measure, model)


class ModelMap(Map):
    def __init__(self, cache: ResultCache, run: Run, measure: Measure, column: str, model: str) -> None:
        self._cache, self._run, self.measure, self._model = cache, run, measure, model
        self._grid = self._grid_of(column)

    def _grid_of(self, column: str) -> HeldGrid:
        def read(session: Session) -> HeldGrid:
            tiles = model_maps(session, self._run, column)[self._model]
            return HeldGrid(Frame(self._run.crs), LgcpSummary.of(self._run).resolution, tiles)

        return self._cache.keep(self._run, (self._model, column), read)

    def limits(self, zoom: int) -> tuple[float, float]:
        return 0.0, float(self._grid.tiles(0, self._grid.spans[0])[0].values.max())

    def picture(self, zoom: int, column: int, row: int) -> Picture:
        return picture_of(self._grid.sample(zoom, column, row))

    def at(self, x: float, y: float, zoom: float | None) -> dict[str, Any]:
        found = {column: self._grid_of(column).at(x, y) for column in ("median", "sd", "effort")}
        missing = None if found["median"] is None else 0.0  # within the region, a grid leaves out only zeros
        return {"model": self._model} | {name: missing if at is None else at[0] for name, at in found.items()}

    def home(self) -> Box:
        return self._grid_of("median").home()
