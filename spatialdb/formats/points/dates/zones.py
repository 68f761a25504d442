"""Time zones: which times say theirs, and how they become the local times of another."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from spatialdb._errors import SpatialdbError
from spatialdb.formats.engine import literal

UTC_NAMES = ("UTC", "Etc/UTC", "+00:00")
# The end of a text with a clock time. Its groups are a word for UTC, and the sign, hours and minutes of an offset.
_OFFSET = (
    r"(?i)(?:\d:\d\d|T\d{4,6})(?:\.\d+)?\s*(?:[AP]M)?\s*(Z|UTC|GMT)?\s*(?:([-+])(\d\d):?(\d\d)?)?\s*(?:\([^)]*\))?$"
)


def check_zone(name: str | None) -> None:
    """Refuse all but UTC and the names of places. The databases read abbreviations and bare offsets differently."""
    try:
        if name is not None:
            if not re.fullmatch(r"UTC|[A-Za-z]+(/[\w+-]+)+", name, re.ASCII):
                raise pa.ArrowInvalid
            pc.local_timestamp(pa.array([0], pa.timestamp("s", name)))
    except pa.ArrowInvalid:
        raise SpatialdbError(
            f"--timezone: this machine knows no zone {name!r}. Give one like America/Chicago or Europe/Oslo."
        ) from None


def offset_seconds(text: str) -> str:
    """SQL for how far ahead of UTC a written time says that it is. It is null if the time does not say."""
    parts = f"regexp_extract(trim({text}), {literal(_OFFSET)}, ['utc', 'sign', 'h', 'm'])"
    size = f"try_cast({parts}.h as bigint) * 3600 + coalesce(try_cast({parts}.m as bigint), 0) * 60"
    return f"(case {parts}.sign when '+' then {size} when '-' then -({size}) else if({parts}.utc <> '', 0, null) end)"


def written_zones(texts: list[str]) -> set[str]:
    """The zones that the texts name, as UTC or an offset. Midnight in UTC is passed over: it is mostly a bare date."""
    zones = set()
    for text in texts:
        if (match := re.search(_OFFSET, text.strip())) and any(match.groups()):
            _, sign, hours, minutes = match.groups()
            if sign and int(hours) + int(minutes or 0):
                zones.add(f"{sign}{hours}:{minutes or '00'}")
            elif not re.search(r"[T ]00:00(?::00(?:\.0+)?)?(?![:\d])", text):
                zones.add("UTC")
    return zones


def in_zone(times: pa.Array, zone: str, offsets: pa.Array, own_zone: str | None) -> pa.Array:
    """Turn (n,) clock times into those of `zone`, where that is known, and else into null.

    They are those of `own_zone`, if the source has one, and else ahead of UTC by `offsets` seconds.
    """
    if own_zone == zone:
        return times
    if own_zone:  # of an hour that comes twice when the clocks go back, the first is taken
        instants = pc.assume_timezone(times, own_zone, ambiguous="earliest", nonexistent="earliest")
    else:
        instants = pc.subtract(times, offsets.cast(pa.int64()).cast(pa.duration("s")))
    return pc.local_timestamp(instants.cast(pa.timestamp("us", zone)))
