"""What the user can say about a source of points, and what its dataset remembers."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of `load`. The last three are filled in from the dataset that the points are added to."""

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
    keep_absences: bool = False
    timezone: str | None = None
    earlier: Mapping[str, str] = field(default_factory=dict)  # what earlier loads were told, and their `found_time`
    by_name_only: bool = False  # the dataset is of the first release, which found columns by fewer names alone
    text_columns: frozenset[str] = frozenset()  # those that the dataset holds as text
