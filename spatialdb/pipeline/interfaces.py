"""The parts of an analysis. Each is one subclass in the file of the analysis's folder that its docstring names."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from spatialdb._errors import NotFound, SpatialdbError, choices
from spatialdb._records import Run
from spatialdb.findings.report import Report as Report
from spatialdb.pipeline.options import Options

if TYPE_CHECKING:
    import pyarrow as pa
    from matplotlib.figure import Figure

    from spatialdb.drawing.web_map import Map, MapChoice, Measure
    from spatialdb.pipeline.study import Study
    from spatialdb.store.database import Session
    from spatialdb.store.results.cache import ResultCache

OwnOptions = TypeVar("OwnOptions", bound=Options)


class Computation(ABC, Generic[OwnOptions]):
    """compute.py: samples in, result tables out."""

    def __init__(self, options: OwnOptions, like: Run | None = None) -> None:
        """`like` is an earlier run of the series. What is left to the data must be as in that, so that they pair."""
        self.options, self.like = options, like

    def read_layers(self, session: Session) -> dict[str, Any]:
        """What `compute` needs from the database beside the points and the region. It is let go before that."""
        return {}

    @abstractmethod
    def compute(self, study: Study) -> None:
        """Fill in one `study.run(sample)` for each of `study.wanted`."""


@dataclass(frozen=True)
class Asked:
    """The options of `plot` that only some figures take."""

    level: int | None = None
    min_count: float | None = None


class Figures(ABC):
    """figure.py: what `plot` draws."""

    takes: ClassVar[tuple[str, ...]] = ()  # of the fields of `Asked`

    @abstractmethod
    def draw(self, session: Session, runs: list[Run], asked: Asked) -> Figure: ...

    def draw_change(self, session: Session, before: Run, after: Run, asked: Asked) -> Figure:
        return self.draw(session, [before, after], asked)


class Maps:
    """map.py, if it has any: what the viewer and the tile routes show."""

    measures: ClassVar[dict[str, Measure]] = {}  # the default first
    takes: ClassVar[tuple[str, ...]] = ()  # of the fields of `MapChoice`, beside the measure

    def open(self, cache: ResultCache, run: Run, measure: str, choice: MapChoice) -> Map:
        raise NotImplementedError

    def choose(self, cache: ResultCache, run: Run, choice: MapChoice) -> Map:
        if not self.measures:
            raise NotFound(f"Runs of {run.analysis} have no map.")
        measure = choice.measure or next(iter(self.measures))
        if measure not in self.measures:
            raise NotFound(f"Runs of {run.analysis} have no measure {measure}. {choices(measure, self.measures)}")
        for unused in choice.model_dump(exclude_none=True).keys() - {"measure", *self.takes}:
            raise SpatialdbError(f"{unused} has no meaning for runs of {run.analysis}. Leave it out.")
        return self.open(cache, run, measure, choice)


class Export:
    """export.py, if any results leave otherwise than as the rows that SQL gives. False and None leave it to SQL."""

    endings: ClassVar[tuple[str, ...]] = ()  # beside those of plain tables

    def write(self, session: Session, runs: list[Run], path: Path, view: str | None, level: int | None) -> bool:
        return False

    def page(self, session: Session, run: Run, view: str, level: int | None, rows: range) -> pa.Table | None:
        return None

    def snapshot(self, session: Session, view: str, current: list[Run]) -> Iterator[pa.Table] | None:
        """`current` has the runs of every analysis that fills this view."""
        return None
