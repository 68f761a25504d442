"""The kinds of parameter. A field takes what people write, and holds plain numbers."""

import datetime
import math
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Generic, TypeVar

from pydantic import BeforeValidator, Field

from spatialdb.geo.lengths import parse_length
from spatialdb.methods.time import windows

_MOST_SIZES = 500
Given = TypeVar("Given")
Held = TypeVar("Held")


def option(default: Any, help: str, metavar: str | None = None, **limits: Any) -> Any:
    """A parameter, which is also an option of the command."""
    return Field(default, description=help, json_schema_extra={"metavar": metavar}, **limits)


def optional_length(value: Any) -> float | None:
    return None if value is None else parse_length(value)


def length_or_zero(value: Any) -> float | None:
    return 0.0 if re.fullmatch(r"0*\.?0+ *[a-z]*", str(value)) else optional_length(value)


def length_or_auto(value: Any) -> float | str | None:
    return "auto" if str(value).strip().lower() == "auto" else optional_length(value)


def as_sizes(value: Any) -> list[float]:
    """Metres in rising order, from FROM:TO:STEP or from a list."""
    parts = as_list(value)
    if len(parts) == 1 and ":" in str(parts[0]):
        lengths = [parse_length(each) for each in parts[0].split(":")]
        if len(lengths) != 3 or lengths[1] < lengths[0]:
            raise ValueError("write it as FROM:TO:STEP, from small to large, like 300m:2km:100m")
        first, last, step = lengths
        count = min(int((last - first) / step + 1e-9) + 1, _MOST_SIZES + 1)
        parts = [f"{first + n * step:.12g}" for n in range(count)]
    if len(parts) > _MOST_SIZES:
        raise ValueError(f"that is more than the limit of {_MOST_SIZES} sizes; take a longer step")
    return sorted(set(map(parse_length, parts)))


def as_pair(value: Any, *, first: Callable[[Any], float], chance: bool) -> tuple[float, float] | None:
    """A prior's two numbers. `first` reads the first; the second is a probability if `chance`, or else a precision."""
    if value is None:
        return None
    if len(parts := as_list(value)) != 2:
        raise ValueError("give two values with a comma between them")
    number, second = first(parts[0]), float(parts[1])
    if chance and not (0 < number < math.inf and 0 < second < 1):
        raise ValueError("give a value above zero, and a probability between 0 and 1")
    if not (math.isfinite(number) and 0 < second < math.inf):
        raise ValueError("the precision must be above zero")
    return number, second


def as_list(value: Any) -> list[Any]:
    """From one value, several, or text with commas."""
    values = [value] if isinstance(value, str | int | float) else list(value or ())
    parts: list[Any] = []
    for each in values:
        parts += map(str.strip, each.split(",")) if isinstance(each, str) else [each]
    return parts


def with_ranges(value: Any) -> list[Any]:
    """Like `as_list`, and 1-4 stands for 1,2,3,4."""
    parts: list[Any] = []
    for part in as_list(value):
        span = re.fullmatch(r"(\d)-(\d)", str(part))
        parts += range(int(span[1]), int(span[2]) + 1) if span and span[1] <= span[2] else [part]
    return parts


def checked_periods(value: Any) -> str | None:
    if value is None:
        return None
    windows.named_periods(text := windows.as_text(value))
    return text


def checked_window(value: Any) -> str | None:
    if value is None:
        return None
    windows.window_length(text := str(value).strip().lower())
    return text


def as_days(value: Any) -> Any:
    """From a number of days, or text like 365d, 8w or 1y."""
    match = re.fullmatch(r"(\d{1,6}) ?([dwy])", str(value).strip().lower())
    return int(match[1]) * {"d": 1, "w": 7, "y": 365}[match[2]] if match else value


def last_day(value: Any) -> str | None:
    """An ISO date. A month or a year stands for its last day."""
    if isinstance(value, datetime.datetime):
        value = value.date()
    return None if value is None else str(windows.days_of(str(value).strip())[1])


if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping

    class Parsed(Generic[Given, Held]):
        """Tells type checkers that a field is set with one type and read as another."""

        def __get__(self, instance: object, owner: object) -> Held: ...
        def __set__(self, instance: object, value: Given) -> None: ...

    Length = Parsed[str | float, float]
    OptionalLength = Parsed[str | float | None, float | None]
    LengthOrZero = OptionalLength
    LengthOrAuto = Parsed[str | float | None, float | str | None]
    Levels = Parsed[int | str | Iterable[int], list[int]]
    Lengths = Parsed[str | Iterable[str | float], list[float]]
    Sizes = Lengths
    Names = Parsed[str | Iterable[str], list[str]]
    LengthAndChance = Parsed[str | tuple[str | float, float] | None, tuple[float, float] | None]
    NumberAndChance = LengthAndChance
    MeanAndPrecision = LengthAndChance
    Years = Parsed[int | Iterable[int], list[int]]
    NamedPeriods = Parsed[str | Iterable[str] | Mapping[str, Any] | None, str | None]
    WindowLength = Parsed[str | None, str | None]
    Days = Parsed[str | int, int]
    LastDay = Parsed[str | int | datetime.date | None, str | None]
else:
    NamedPeriods = Annotated[str | None, BeforeValidator(checked_periods)]
    WindowLength = Annotated[str | None, BeforeValidator(checked_window)]
    Days = Annotated[int, BeforeValidator(as_days)]
    LastDay = Annotated[str | None, BeforeValidator(last_day)]
    OptionalLength = Annotated[float | None, BeforeValidator(optional_length)]
    Years = Annotated[list[Annotated[int, Field(ge=1, le=9999)]], BeforeValidator(as_list)]
    Levels = Annotated[list[Annotated[int, Field(ge=1, le=9)]], BeforeValidator(with_ranges)]
    Lengths = Annotated[list[Annotated[float, BeforeValidator(parse_length)]], BeforeValidator(as_list)]
    Length = Annotated[float, BeforeValidator(parse_length)]
    LengthOrZero = Annotated[float | None, BeforeValidator(length_or_zero)]
    LengthOrAuto = Annotated[float | str | None, BeforeValidator(length_or_auto)]
    Sizes = Annotated[list[float], BeforeValidator(as_sizes)]
    Names = Annotated[list[str], BeforeValidator(as_list)]
    _Pair = tuple[float, float] | None
    LengthAndChance = Annotated[_Pair, BeforeValidator(lambda value: as_pair(value, first=parse_length, chance=True))]
    NumberAndChance = Annotated[_Pair, BeforeValidator(lambda value: as_pair(value, first=float, chance=True))]
    MeanAndPrecision = Annotated[_Pair, BeforeValidator(lambda value: as_pair(value, first=float, chance=False))]
