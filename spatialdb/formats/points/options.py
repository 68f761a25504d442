"""What the user can say about a source of points."""

from collections.abc import Mapping
from dataclasses import dataclass, field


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
    earlier: Mapping[str, str] = field(default_factory=dict)  # the x, y and time that the dataset was loaded with
