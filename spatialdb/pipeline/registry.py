"""Finds the parts of each analysis. Only its options are imported at the start; the rest load on demand, here."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Mapping
from functools import cached_property
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, TypeVar

from spatialdb._errors import NotFound, choices
from spatialdb._records import Run
from spatialdb.pipeline.interfaces import Computation, Export, Figures, Maps, Report
from spatialdb.pipeline.options import Options

if TYPE_CHECKING:
    import sqlalchemy as sa

Part = TypeVar("Part")


class Analysis:
    def __init__(self, options: type[Options]) -> None:
        self.options = options
        self._package = options.__module__.rpartition(".")[0]
        self.folder = self._package.rpartition(".")[2]

    def computation(self, options: Options, like: Run | None = None) -> Computation[Any]:
        return self._part("compute", Computation)(options, like)  # type: ignore[type-abstract]

    @cached_property
    def report(self) -> Report:
        return self._part("report", Report)()  # type: ignore[type-abstract]

    @cached_property
    def figures(self) -> Figures:
        return self._part("figure", Figures)()  # type: ignore[type-abstract]

    @cached_property
    def maps(self) -> Maps:
        return self._part("map", Maps)()

    @cached_property
    def export(self) -> Export:
        return self._part("export", Export)()

    @cached_property
    def tables(self) -> list[sa.Table]:
        members = vars(import_module(f"{self._package}.tables")).values()
        return [member for member in members if type(member).__name__ == "Table"]

    def _part(self, file: str, base: type[Part]) -> type[Part]:
        """The last subclass that the file defines. Without the file, the base serves, unless it is abstract."""
        name = f"{self._package}.{file}"
        if not inspect.isabstract(base) and find_spec(name) is None:
            return base
        classes = [member for member in vars(import_module(name)).values() if isinstance(member, type)]
        return [each for each in classes if each.__module__ == name and issubclass(each, base)][-1]


class Registry(Mapping[str, Analysis]):
    """By command. An analysis comes after those whose views it builds on."""

    def __init__(self, *options: type[Options]) -> None:
        self._analyses = {each.command: Analysis(each) for each in options}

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
