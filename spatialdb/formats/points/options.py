"""What the user can say about a source of points."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    x: str | None = None
    y: str | None = None
    time: str | None = None
    weight: str | None = None
    id: str | None = None
    crs: str | None = None
    date_format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    layer: str | None = None
