"""What a file's columns are called in the database."""

import itertools
import re
import unicodedata
from collections.abc import Container, Sequence
from functools import lru_cache

OWN_COLUMNS = ("point_id", "x", "y", "geom", "observed_at", "year", "weight")

DATE_PRECISION = "date_precision"

_RESERVED = {*OWN_COLUMNS, DATE_PRECISION, "rowid", "ctid", "tableoid", "xmin", "xmax", "cmin", "cmax"}
_LONGEST_BYTES = 55  # PostgreSQL allows 63, and a prefix and a number may be added


@lru_cache(4096)
def snake_case(title: str) -> str:
    """The title in lower case, with underscores between its words: `eventDate` becomes `event_date`."""
    title = unicodedata.normalize("NFC", title)
    title = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", "_", title)
    kept = "".join(letter if unicodedata.category(letter)[0] in "LMN" else "_" for letter in title.lower())
    return re.sub("_+", "_", kept).strip("_")


def database_names(headers: Sequence[str], kept: Sequence[int]) -> dict[int, str]:
    """Distinct snake-case names, short enough for PostgreSQL, for the columns at these indices."""
    names: dict[int, str] = {}
    for index in kept:
        base = snake_case(headers[index]).encode()[:_LONGEST_BYTES].decode(errors="ignore") or f"column_{index + 1}"
        base = f"src_{base}" if base in _RESERVED or base[0].isdigit() else base
        names[index] = unused(base, names.values())
    return names


def unused(name: str, taken: Container[str]) -> str:
    """The name, or if that is taken, the first of name_2, name_3 and so on that is not."""
    numbered = (f"{name}_{number}" for number in itertools.count(2))
    return next(new for new in itertools.chain([name], numbered) if new not in taken)
