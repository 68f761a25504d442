"""What every map of a result offers, and how its values become colours."""

import io
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from PIL import Image
from pydantic import BaseModel, Field

from spatialdb.drawing import colours
from spatialdb.geo.arrays import Box, Flags, Floats
from spatialdb.geo.mercator import PIXELS

_UNMARKED_OPACITY = 0.35
_CLASS_OPACITY = 220  # of 255
PER_AREA = "points per km²"


@dataclass(frozen=True)
class Picture:
    """One tile, from the north-west, with NaN where there is nothing. Pixels that are not `marked` are faded."""

    values: Floats
    marked: Flags | None = None


EMPTY = Picture(np.full((PIXELS, PIXELS), np.nan, np.float32))


@dataclass(frozen=True)
class Measure:
    """What a map shows, for its legend. `ramp` names one of `colours` in lower case, or is "classes"."""

    title: str
    unit: str
    ramp: str = "heat"
    marks: str | None = None  # the legend's words for the difference that marks make
    classes: dict[str, str] | None = None  # for the ramp "classes": the name and colour of the values 0, 1, 2 and so on
    directions: dict[str, str] | None = None  # the colour of the outlines of each `direction`, if they have one


class MapChoice(BaseModel):
    """Which of a run's maps is meant."""

    measure: str | None = Field(None, description="One of the run's `measures`. Default: the first.")
    level: int | None = Field(None, description="For hotspots. Default: the level that suits the zoom.")
    model: str | None = Field(None, description="For lgcp: naive or vse. Default: vse if it was fitted.")
    since: int | None = Field(None, description="An earlier run of the series, to get the change from it.")


class Map(ABC):
    """One measure of one run as a web map. Places are in the square of `geo.mercator`."""

    measure: Measure

    @abstractmethod
    def limits(self, zoom: int) -> tuple[float, float]:
        """Return the values at the ends of the ramp, for a client that cannot stretch the colours itself."""

    @abstractmethod
    def picture(self, zoom: int, column: int, row: int) -> Picture:
        """Return the values of one XYZ tile."""

    @abstractmethod
    def at(self, x: float, y: float, zoom: float | None) -> dict[str, Any]:
        """Return what is stored for a place, which a click shows."""

    @abstractmethod
    def home(self) -> Box:
        """Return the box that holds nearly all of it, where the viewer opens."""

    def levels(self) -> list[dict[str, Any]]:
        """Return the level, bandwidth and first zoom of each surface, if other zooms show other surfaces."""
        return []


def picture_of(channels: Floats | None) -> Picture:
    """Turn what `Grid.sample` gives into a picture of its first channel."""
    return EMPTY if channels is None else Picture(np.where(channels[0] == 0, np.nan, channels[0]))


@cache
def ramp(name: str) -> np.ndarray:
    """Return (256, 4) red, green, blue and opacity. What means nothing, or no change, is clear."""
    steps = np.linspace(0, 1, 256)
    table = getattr(colours, name.upper())(steps)
    distance_from_nothing = {"heat": steps, "signed": np.abs(2 * steps - 1)}.get(name, np.ones(256))
    table[:, 3] = 0.92 * np.clip(distance_from_nothing / 0.15, 0, 1)
    return np.round(255 * table).astype(np.uint8)


def palette(measure: Measure) -> np.ndarray:
    """Return (256, 4) colours: the measure's ramp, or its classes and then clear rows."""
    if not measure.classes:
        return ramp(measure.ramp)
    table = np.zeros((256, 4), np.uint8)
    table[: len(measure.classes)] = [
        (*bytes.fromhex(colour[1:]), _CLASS_OPACITY) for colour in measure.classes.values()
    ]
    return table


def as_png(picture: Picture, measure: Measure, limits: tuple[float, float]) -> bytes:
    """Colour a tile. Amounts are on a square-root scale, so that the highest peak does not hide all else."""
    share = np.clip((np.nan_to_num(picture.values) - limits[0]) / ((limits[1] - limits[0]) or 1), 0, 1)
    if measure.ramp == "signed":
        share = 0.5 + np.sign(share - 0.5) * np.sqrt(np.abs(share - 0.5) / 2)
    elif measure.ramp in ("heat", "counts"):
        share = np.sqrt(share)
    pixels = palette(measure)[np.round(255 * share).astype(np.uint8)]
    opacity = 1 if picture.marked is None else np.where(picture.marked, 1, _UNMARKED_OPACITY)
    pixels[..., 3] = pixels[..., 3] * opacity * np.isfinite(picture.values)
    out = io.BytesIO()
    Image.fromarray(pixels).save(out, "png", compress_level=1)
    return out.getvalue()


def as_bytes(picture: Picture) -> bytes:
    """Pack a tile for the viewer to colour: single-precision values, then any marks. An empty tile has no bytes."""
    if np.isnan(picture.values).all():
        return b""
    return picture.values.astype("<f4").tobytes() + (b"" if picture.marked is None else picture.marked.tobytes())
