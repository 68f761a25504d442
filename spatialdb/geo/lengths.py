"""Lengths as people write them."""

import math
import re

_METRES = {"": 1.0, "m": 1.0, "km": 1000.0, "mi": 1609.344, "ft": 0.3048}
_LENGTH = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]*)")
_SHORTEST, _LONGEST = 1e-6, 1e9


def parse_length(value: str | float) -> float:
    """Return the metres in `500m`, `2km`, `1mi`, `300ft` or a bare number. Raises ValueError for anything else."""
    match = _LENGTH.fullmatch(str(value).strip().lower())
    if not match or match[2] not in _METRES:
        raise ValueError(f"{value!r} is not a length; write it like 500m, 2km or 1mi")
    metres = float(match[1]) * _METRES[match[2]]
    if metres <= 0:
        raise ValueError(f"a length must be above zero, not {value}")
    if not _SHORTEST <= metres <= _LONGEST:
        raise ValueError(f"{value} is not between a micrometre and a million kilometres")
    return metres


def format_length(metres: float) -> str:
    """Write a length to about three digits, in a form that `parse_length` reads."""
    value, unit = (metres / 1000, "km") if metres >= 1000 else (metres, "m")
    return f"{value:.0f}{unit}" if value >= 100 else f"{value:.3g}{unit}"


def round_length(metres: float, *, up: bool = False) -> float:
    """Return the nearest of 1, 2, 2.5 and 5 times a power of ten, or with `up` the next one up."""
    power = math.floor(math.log10(metres))
    sizes = [float(f"{digits}e{power}") for digits in (1, 2, 2.5, 5, 10)]
    if up:
        return next(size for size in sizes if size >= metres)
    return min(sizes, key=lambda size: abs(math.log(size / metres)))
