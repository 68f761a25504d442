"""The options that every analysis has. The command line is built from them, so nothing numerical is imported."""

import datetime
import re
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, PrivateAttr, ValidationError, model_validator

from spatialdb._errors import SpatialdbError, choices
from spatialdb.pipeline.fields import LastDay, NamedPeriods, WindowLength, Years, option
from spatialdb.pipeline.inputs import Input, PlaceNames

By = Literal["year", "quarter", "month", "week", "season", "month-of-year", "weekday", "hour", "all"]
TIME_OPTIONS = {"by", "periods", "last", "until", "against"}  # those that say how time is cut into periods


class Condition(NamedTuple):
    """A test in SQL that the points must pass."""

    option: str  # that gave it
    text: str
    holds: bool = True  # False takes the points where it is false or null


@dataclass(frozen=True)
class PointSet:
    """Which points an analysis reads."""

    conditions: tuple[Condition, ...]
    noun: str = "points"
    dataset: str | None = None  # if it is not the command's
    # For a series of `--split`: the points of its own value, of all other values, or of any.
    values: Literal["own", "rest", "any"] = "own"


def given(option: str, text: str | None, *, holds: bool = True) -> tuple[Condition, ...]:
    """The condition of an option, or none if the option was not given."""
    return () if text is None else (Condition(option, text, holds),)


class Options(BaseModel):
    """A subclass's docstring is its command's help, and its fields are its options."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, coerce_numbers_to_str=True)

    command: ClassVar[str]
    title: ClassVar[str]  # in the viewer
    by_year: ClassVar[bool] = True  # the default for dated points
    works_on_sphere: ClassVar[bool] = False  # for points that no flat map can hold
    geodesic: ClassVar[bool] = False  # whether it takes longitude and latitude as they are, with no projection
    needs: ClassVar[tuple[str, ...]] = ("weight",)  # beside x and y: the `extras` of `extraction.Query`
    names_places: ClassVar[bool] = False  # see `place_names`
    runs_on_cluster: ClassVar[bool] = True
    keeps_log: ClassVar[bool] = False  # whether its one period is a day, to which `refresh` adds the later ones
    runs_on_gpu: ClassVar[bool] = False
    # How it treats strays, in words; None if they make no difference to it.
    strays_are: ClassVar[str | None] = "counted, but with no say in the extent or the view"
    # Options that came after the first release, and the values that give its behaviour.
    before_they_existed: ClassVar[dict[str, Any]] = {"no_strays": True}

    where: str | None = option(None, "One SQL condition on the dataset's columns.", "EXPR")
    region: str | None = option(None, "The study area. Points outside it are left out and counted.", "LAYER")
    by: By | None = option(
        None,
        "One run for each year, quarter, month or week; for each season, month-of-year, weekday or hour, with all "
        "years pooled; or one for all.",
        "PERIOD",
    )
    periods: NamedPeriods = option(None, 'One run for each of yours: "early=2008..2012, late=2017-07..2019".', "LIST")
    last: WindowLength = option(None, "Two runs, recent and before: of 28d, 4w, 3m, 1y and so on, or ytd.", "WINDOW")
    until: LastDay = option(None, "The day that --last ends on. Default: the dataset's last.", "DATE")
    against: Literal["previous", "last-year"] | None = option(
        None, "What --last is set against. Default: the previous window, and for ytd, last year's."
    )
    year: Years = option([], "Only this year. May repeat.", "N")
    split: str | None = option(None, "One series for each value of this column, named after the value.", "COLUMN")
    distinct: bool = option(False, "One point a location within a period.")
    unweighted: bool = option(False, "Ignore the dataset's weights.")
    no_strays: bool = option(False, "Take a few far points like any others, and not as strays.")
    crs: str | None = option(None, "Compute in this projected CRS.", "CRS")
    name: str = option("default", "The series that the runs belong to.", "NAME", pattern=r"^[^\x00-\x1f]{1,100}$")
    seed: int = option(0, "Seeds whatever is random. Equal inputs and seed give equal results.", "N", ge=0, lt=2**63)
    # Where a run is computed is no part of what it is, so these are not stored with its parameters.
    device: Literal["auto", "cpu", "cuda"] = option("auto", "auto takes a working GPU for a large job.", exclude=True)
    scheduler: str | None = option(None, "Compute on this Dask cluster.", "ADDRESS", exclude=True)

    _bare_lengths: dict[str, float] = PrivateAttr({})

    @model_validator(mode="after")
    def _check_time(self) -> Self:
        given = [f"--{name}" for name in ("periods", "last", "by", "year") if getattr(self, name)]
        if (self.periods or self.last) and len(given) > 1:
            raise ValueError(f"{given[0]} says which dates to take, so it cannot go with {given[1]}")
        if not self.last and (self.until or self.against):
            raise ValueError(f"--{'until' if self.until else 'against'} goes with --last, as in --last 28d")
        return self

    @property
    def bare_lengths(self) -> dict[str, float]:
        """The lengths that were given with no unit."""
        return self._bare_lengths

    @property
    def points(self) -> PointSet:
        """The set of points that is analysed."""
        return PointSet(given("where", self.where))

    @property
    def other_points(self) -> PointSet | None:
        """A second set, which the first is set against. Each sample then has the `other` of its period."""
        return None

    @property
    def inputs(self) -> list[Input[Any]]:
        """All that the analysis reads beside its points and region. It finds their values in `Study.inputs`."""
        return [self.place_names] if self.place_names else []

    @property
    def place_names(self) -> PlaceNames | None:
        """The input by which its results say which of the region's polygons a place is in."""
        return PlaceNames(self.region) if self.names_places and self.region is not None else None

    @property
    def consults(self) -> str | None:
        """Another analysis, whose up-to-date runs of the same points it would like in `Study.advice`."""
        return None

    @property
    def pools_windows(self) -> bool:
        """Whether the windows of --periods and --last make one run together. It finds them in `Study.calendar`."""
        return False

    def days_read(self, last_day: datetime.date) -> tuple[datetime.date, datetime.date] | None:
        """If it `keeps_log`: the first day that it reads, and the day that its run is of, given the dataset's last."""
        return None

    @property
    def takes_months(self) -> bool:
        """Whether its `days` may take a month for its first day, where they would otherwise be unknown."""
        return False

    @property
    def streams(self) -> bool:
        """Whether `compute` can do with points that are on disk."""
        return False

    @classmethod
    def parse(cls, options: dict[str, Any]) -> Self:
        """Check and convert the options that a user gave."""
        parsed = cls._validated(options)
        parsed._bare_lengths = {
            name: float(value)
            for name, value in options.items()
            if "LENGTH" in str(cls.model_fields[name].json_schema_extra) and re.fullmatch(r"\d*\.?\d+", str(value))
        }
        return parsed

    @classmethod
    def as_stored(cls, parameters: dict[str, Any]) -> Self:
        """The options of a stored run, from any release."""
        return cls._validated(cls.before_they_existed | parameters)

    @classmethod
    def _validated(cls, options: dict[str, Any]) -> Self:
        try:
            return cls(**options)
        except ValidationError as error:
            first = error.errors()[0]
        field = str(first["loc"][0]) if first["loc"] else None
        if first["type"] == "extra_forbidden":
            message = f"{cls.command} has no such option. {choices(field or '', cls.model_fields)}"
        elif first["type"] == "missing":
            example = (cls.__doc__ or "").partition("Example: ")[2].strip()
            message = f"{cls.command} needs this option, as in: {example}"
        elif first["type"] == "string_pattern_mismatch":
            message = "give 1 to 100 characters on one line."
        else:
            message = first["msg"].removeprefix("Value error, ") + "."
            message = message.replace("Input should", f"{first['input']!r} should")
        raise SpatialdbError(f"--{field.replace('_', '-')}: {message}" if field else message)
