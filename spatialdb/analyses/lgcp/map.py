"""Web maps of a model's cells."""

from typing import Any, ClassVar

from spatialdb._errors import NotFound, choices
from spatialdb._records import Run
from spatialdb.analyses.lgcp.report import model_maps
from spatialdb.drawing.grids import HeldGrid
from spatialdb.drawing.web_map import PER_AREA, Map, MapChoice, Measure, Picture, picture_of
from spatialdb.geo.arrays import Box
from spatialdb.geo.frame import Frame
from spatialdb.pipeline.interfaces import Maps
from spatialdb.store.results.cache import ResultCache


class LgcpMaps(Maps):
    measures: ClassVar = {
        "median": Measure("Median intensity", PER_AREA),
        "sd": Measure("Standard deviation", PER_AREA),
        "effort": Measure("Sampling effort", "share of points seen", "share"),
    }
    takes = ("model",)

    def open(self, cache: ResultCache, run: Run, measure: str, choice: MapChoice) -> Map:
        if (model := choice.model or max(run.summary["models"])) not in run.summary["models"]:
            raise NotFound(f"Run {run.run_id} has no model {model}. {choices(model, run.summary['models'])}")
        return ModelMap(cache, run, self.measures[measure], measure, model)


class ModelMap(Map):
    def __init__(self, cache: ResultCache, run: Run, measure: Measure, column: str, model: str) -> None:
        self._cache, self._run, self.measure, self._model = cache, run, measure, model
        self._grid = self._grid_of(column)

    def _grid_of(self, column: str) -> HeldGrid:
        run, model = self._run, self._model
        return self._cache.keep(
            run,
            (model, column),
            lambda session: HeldGrid(
                Frame(run.crs), run.summary["resolution"], model_maps(session, run, column)[model]
            ),
        )

    def limits(self, zoom: int) -> tuple[float, float]:
        return 0.0, float(self._grid.tiles(0, self._grid.spans[0])[0].values.max())

    def picture(self, zoom: int, column: int, row: int) -> Picture:
        return picture_of(self._grid.sample(zoom, column, row))

    def at(self, x: float, y: float, zoom: float | None) -> dict[str, Any]:
        found = {column: self._grid_of(column).at(x, y) for column in ("median", "sd", "effort")}
        nothing = None if found["median"] is None else 0.0
        return {"model": self._model} | {name: nothing if v is None else v[0] for name, v in found.items()}

    def home(self) -> Box:
        return self._grid_of("median").home()
