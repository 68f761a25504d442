"""What an analysis reads beside its points and its region.

An analysis declares these in `Options.inputs`. The pipeline reads and hashes them all, so a run turns stale when any
of them changes. Like the options, this module imports nothing numerical until something is read.
"""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from spatialdb import store

if TYPE_CHECKING:
    import spatialdb.store.features  # noqa: F401
    from spatialdb.geo.areas import Areas
    from spatialdb.geo.region import Region
    from spatialdb.store.database import Session
    from spatialdb.store.layers import Content

Value = TypeVar("Value")


@dataclass(frozen=True)
class Input(ABC, Generic[Value]):
    """One use of a stored layer."""

    layer: str

    @abstractmethod
    def read(self, session: Session) -> Value:
        """Its value today. Raises `SpatialdbError` if the layer is gone or of the wrong kind."""

    @abstractmethod
    def identity(self, value: Value) -> Iterable[str | bytes]:
        """All of the value that can shape a result, for hashing."""


class Outline(Input["Region"]):
    """The union of a layer's polygons."""

    def read(self, session: Session) -> Region:
        return store.layers.region(session, self.layer)

    def identity(self, value: Region) -> Iterable[str | bytes]:
        return [value.digest]


class PlaceNames(Input["Areas | None"]):
    """A layer's polygons under the attribute that best names them, or None if none does."""

    def read(self, session: Session) -> Areas | None:
        return store.features.named(session, self.layer)

    def identity(self, value: Areas | None) -> Iterable[str | bytes]:
        return [] if value is None else _named_shapes(value)


@dataclass(frozen=True)
class Polygons(Input["Areas"]):
    """A layer's polygons, named by an attribute."""

    attribute: str

    def read(self, session: Session) -> Areas:
        return store.layers.areas(session, self.layer, self.attribute)

    def identity(self, value: Areas) -> Iterable[str | bytes]:
        return _named_shapes(value)


@dataclass(frozen=True)
class Attribute(Input[list[Any]]):
    """An attribute's value for each polygon of a layer."""

    attribute: str

    def read(self, session: Session) -> list[Any]:
        return store.layers.values_of(session, self.layer, self.attribute)

    def identity(self, value: list[Any]) -> Iterable[str | bytes]:
        return map(str, value)


@dataclass(frozen=True)
class WholeLayer(Input["Content"]):
    """A raster, or a layer of one of the other `kinds`."""

    kinds: tuple[str, ...] = ("raster",)

    def read(self, session: Session) -> Content:
        return store.layers.content(session, self.layer, *self.kinds)

    def identity(self, value: Content) -> Iterable[str | bytes]:
        if value.kind == "raster":
            return [value.crs, value.data]
        return [value.crs, *(shape.wkb for shape in value.data)]


def _named_shapes(areas: Areas) -> Iterable[str | bytes]:
    for shape, area in zip(areas.shapes, areas.area_of_shape, strict=True):
        yield areas.names[area]
        yield shape.wkb


class Inputs:
    """The values of the declared inputs, as one transaction read them."""

    def __init__(self, session: Session, declared: Iterable[Input[Any]]) -> None:
        self._values = {each: each.read(session) for each in declared}

    def __getitem__(self, declared: Input[Value]) -> Value:
        return self._values[declared]

    def get(self, declared: Input[Value] | None) -> Value | None:
        """None for an input that was not declared."""
        return None if declared is None else self._values.get(declared)

    @cached_property
    def digest(self) -> str | None:
        """A hash of them all, or None if there are none."""
        hashed = hashlib.sha256()
        for declared, value in self._values.items():
            for part in declared.identity(value):
                hashed.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
        return hashed.hexdigest()[:12] if self._values else None
