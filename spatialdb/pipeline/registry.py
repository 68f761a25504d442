"""The list of analyses, through which the rest of the package knows them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from spatialdb._errors import NotFound, choices
from spatialdb.pipeline.interfaces import Computation, Export, Figures, Maps, Report
from spatialdb.pipeline.options import Options

if TYPE_CHECKING:
    import sqlalchemy as sa


@dataclass
class Analysis:
    """An analysis's options, and the names of its classes in the files beside them. Those load when first used."""

    options: type[Options]
    computation_class: str
    report_class: str
    figures_class: str
    maps_class: str | None = None
    export_class: str | None = None

    @property
    def folder(self) -> str:
        """Under analyses/, and under sql/."""
        return self.options.__module__.split(".")[-2]

    @cached_property
    def computation(self) -> type[Computation[Any, Any]]:
        return getattr(self._module("compute"), self.computation_class)

    @cached_property
    def report(self) -> Report:
        return getattr(self._module("report"), self.report_class)()

    @cached_property
    def figures(self) -> Figures:
        return getattr(self._module("figure"), self.figures_class)()

    @cached_property
    def maps(self) -> Maps:
        return getattr(self._module("map"), self.maps_class)() if self.maps_class else Maps()

    @cached_property
    def export(self) -> Export:
        return getattr(self._module("export"), self.export_class)() if self.export_class else Export()

    @cached_property
    def tables(self) -> list[sa.Table]:
        """All in its tables.py."""
        return [member for member in vars(self._module("tables")).values() if type(member).__name__ == "Table"]

    def _module(self, file: str) -> ModuleType:
        return import_module(f"..{file}", self.options.__module__)


class Registry(Mapping[str, Analysis]):
    """By command. An analysis comes after those whose views it builds on."""

    def __init__(self, *analyses: Analysis) -> None:
        self._analyses = {each.options.command: each for each in analyses}

    def __getitem__(self, command: str) -> Analysis:
        return self._analyses[command]

    def __iter__(self) -> Iterator[str]:
        return iter(self._analyses)

    def __len__(self) -> int:
        return len(self._analyses)

    def require(self, command: str) -> Analysis:
        """For a name that a user gave."""
        if command not in self:
            raise NotFound(f"There is no analysis {command}. {choices(command, self)}")
        return self[command]

    @property
    def folders(self) -> list[str]:
        return [analysis.folder for analysis in self.values()]

    @cached_property
    def result_tables(self) -> dict[str, sa.Table]:
        return {table.name: table for analysis in self.values() for table in analysis.tables}
