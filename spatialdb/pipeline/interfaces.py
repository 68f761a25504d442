"""The classes that an analysis implements. Each docstring names the file of its folder that has the subclass."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from pydantic import BaseModel, ConfigDict

from spatialdb._errors import NotFound, SpatialdbError, choices
from spatialdb._records import Run
from spatialdb.findings.report import Report as Report
from spatialdb.pipeline.options import Options

if TYPE_CHECKING:
    import pyarrow as pa
    from matplotlib.figure import Figure

    from spatialdb.drawing.web_map import Map, MapChoice, Measure
    from spatialdb.pipeline.study import Samples, Study
    from spatialdb.store.database import Session
    from spatialdb.store.results.cache import ResultCache


class Settings(BaseModel):
    """What an analysis left to the data, such as a bandwidth.

    It is decided once for a series and stored with each run. `rerun` and `refresh` hand it back, so that what they
    compute pairs with the runs that are there.
    """

    model_config = ConfigDict(frozen=True, defer_build=True)


OwnOptions = TypeVar("OwnOptions", bound=Options)
OwnSettings = TypeVar("OwnSettings", bound=Settings)


class Computation(ABC, Generic[OwnOptions, OwnSettings]):
    """compute.py: the samples of one series in, result tables out. The database is not held meanwhile."""

    settings: type[OwnSettings]  # needed only by an analysis that leaves something to the data

    def __init__(self, options: OwnOptions, study: Study, earlier: OwnSettings | None) -> None:
        """`earlier` has the settings to keep to, if the series has any."""
        self.options, self.study, self.earlier = options, study, earlier

    @abstractmethod
    def compute(self, samples: Samples) -> OwnSettings | None:
        """Fill in `samples.run(sample)` for each of `samples.wanted`, and return the settings that they share."""

    @classmethod
    def restore(cls, session: Session, run: Run, stored: dict[str, Any]) -> OwnSettings:
        """The settings of a run, from the JSON that was stored with it."""
        return cls.settings.model_validate(stored)


@dataclass(frozen=True)
class Asked:
    """The options of `plot` that only some figures take."""

    level: int | None = None
    min_count: float | None = None


class Figures(ABC):
    """figure.py: what `plot` draws."""

    takes: ClassVar[tuple[str, ...]] = ()  # of the fields of `Asked`

    @abstractmethod
    def draw(self, session: Session, runs: list[Run], asked: Asked) -> Figure:
        """The runs side by side."""

    def draw_change(self, session: Session, before: Run, after: Run, asked: Asked) -> Figure:
        return self.draw(session, [before, after], asked)


class Maps:
    """map.py, if it has any: what the viewer and the tile routes show."""

    measures: ClassVar[dict[str, Measure]] = {}  # the default first
    takes: ClassVar[tuple[str, ...]] = ()  # of the fields of `MapChoice`, beside the measure

    def open(self, cache: ResultCache, run: Run, measure: str, choice: MapChoice) -> Map:
        """The run's map of one of the `measures`."""
        raise NotImplementedError

    def choose(self, cache: ResultCache, run: Run, choice: MapChoice) -> Map:
        """Checks what was asked for, and then calls `open`."""
        if not self.measures:
            raise NotFound(f"Runs of {run.analysis} have no map.")
        measure = choice.measure or next(iter(self.measures))
        if measure not in self.measures:
            raise NotFound(f"Runs of {run.analysis} have no measure {measure}. {choices(measure, self.measures)}")
        if unused := choice.model_dump(exclude_none=True).keys() - {"measure", *self.takes}:
            raise SpatialdbError(f"{min(unused)} has no meaning for runs of {run.analysis}. Leave it out.")
        return self.open(cache, run, measure, choice)


class Export:
    """export.py, if any results leave otherwise than as the rows that SQL gives. False and None leave it to SQL."""

    endings: ClassVar[tuple[str, ...]] = ()  # beside those of plain tables

    def write(self, session: Session, runs: list[Run], path: Path, view: str | None, level: int | None) -> bool:
        """Writes the file, and says whether it did."""
        return False

    def page(self, session: Session, run: Run, view: str, level: int | None, rows: range) -> pa.Table | None:
        """Some rows of a view, for the server."""
        return None

    def snapshot(self, session: Session, view: str, current: list[Run]) -> Iterator[pa.Table] | None:
        """A view's rows in parts. `current` has the runs of every analysis that fills the view."""
        return None
