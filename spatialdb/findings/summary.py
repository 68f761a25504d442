"""`Run.summary` as typed records. Each analysis declares its own in its summary.py.

The stored keys are public and releases have added some, so a field that an earlier release lacked has a default.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, model_serializer, model_validator

from spatialdb._records import Run

_PLACE_KEYS = {"lon": "lon", "lat": "lat", "x": "x", "y": "y", "name": "place"}  # each field's key, after the prefix


class Record(BaseModel):
    """A summary, or a part of one. Keys that it does not know are ignored."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    def has(self, field: str) -> bool:
        """Whether the field was stored at all, which tells a stored None from a run of an earlier release."""
        return field in self.model_fields_set

    def as_stored(self) -> dict[str, Any]:
        """Exactly the keys that were set, as plain JSON values, for `draft.summary.update`."""
        return self.model_dump(mode="json", exclude_unset=True)


class Place(Record):
    """Where something is: in degrees, or by `x` and `y` on a plain plane."""

    lon: float | None = None
    lat: float | None = None
    x: float | None = None
    y: float | None = None
    name: str | None = None  # from the gazetteer, such as "district 11, 4km N of Cicero"

    @classmethod
    def of(cls, stored: Mapping[str, Any], prefix: str = "") -> Self:
        """From the keys lon, lat, x, y and place of a table's row, or from those keys after a prefix such as peak_."""
        return cls(**{field: stored.get(prefix + key) for field, key in _PLACE_KEYS.items()})


class Located(Record):
    """A record with one place, which is stored flat: as PREFIX_lon, PREFIX_lat, PREFIX_x, PREFIX_y and PREFIX_place."""

    prefix: ClassVar[str] = "peak"
    place: Place | None = None

    @model_validator(mode="before")
    @classmethod
    def _gather_place(cls, stored: dict[str, Any]) -> dict[str, Any]:
        place = Place.of(stored, f"{cls.prefix}_")
        return stored if place == Place() else stored | {"place": place}

    @model_serializer(mode="wrap")
    def _flatten_place(self, dump: Any) -> dict[str, Any]:
        stored = dump(self)
        place = stored.pop("place", None) or {}
        return stored | {f"{self.prefix}_{_PLACE_KEYS[field]}": at for field, at in place.items() if at is not None}


class Summary(Record):
    """What the pipeline may add to the summary of any run."""

    strays: int = 0  # the period's points that lie far from the rest
    bulk: tuple[float, float, float, float] | None = None  # the box round all but the strays, in the frame's metres
    split_value: str | None = None  # of the column that --split names
    skipped: list[tuple[str, str, str]] = []  # the series, period and fingerprint of each that had too few points
    gpus: list[str] = []  # their names
    days_covered: int | None = None  # of a window or a part of a cycle: its days that the dataset's dates cover
    until: str | None = None  # the day that the windows of --last were counted back from, as an ISO date

    @classmethod
    def of(cls, run: Run) -> Self:
        """The summary of a run of any release."""
        return cls.model_validate(run.summary)


class BlockedSummary(Summary):
    """Of an analysis whose tests allow for bursts of reports, by taking blocks of time as the independent units."""

    block_days: int | None = None  # None if the dates are too few; not stored for undated runs or by early releases
