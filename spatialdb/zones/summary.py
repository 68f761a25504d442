"""What the summaries of `areas` and `emerging` share."""

from typing import Literal

from spatialdb.findings.summary import Summary


class ZonedSummary(Summary):
    areas: int  # how many there are
    noun: str  # for one of them: area, hexagon or square
    kind: str  # in words, such as "H3 hexagons of resolution 6"
    measure: Literal["count", "intensity", "rate"]  # the column that Gi* is of
    tested: int  # areas that have a z
    h3: int | None = None  # the resolution of hexagons
    squares: float | None = None  # the side of squares, in metres
    view: tuple[float, float, float, float] | None = None  # the box that a map opens on, if there are strays
