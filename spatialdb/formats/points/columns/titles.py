"""The names of columns: finding one by its title, and what each is called in the database."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache

from spatialdb._errors import SpatialdbError, choices
from spatialdb.formats.names import snake_case


@lru_cache(4096)
def key(title: str) -> str:
    """Without case, punctuation, and a unit in brackets."""
    return "".join(words(title))


def words(title: str) -> list[str]:
    return snake_case(re.sub(r"[(\[].*", "", title) or title).split("_")


def named(headers: Sequence[str], wanted: str) -> int | None:
    for spelling in (str, snake_case, key):
        if matches := [index for index, title in enumerate(headers) if spelling(title) == spelling(wanted) != ""]:
            return matches[0]
    return None


def required(headers: Sequence[str], wanted: str | None, option: str, source: str) -> int | None:
    """The column that an option names, if it was given."""
    if wanted is None:
        return None
    if (index := named(headers, wanted)) is None:
        raise SpatialdbError(f"{source} has no column {wanted} for --{option}. {choices(wanted, headers)}")
    return index


def usual(headers: Sequence[str], names: Sequence[str]) -> int | None:
    """`names` are keys, in order of preference."""
    keys = [key(title) for title in headers]
    return next((keys.index(name) for name in names if name in keys), None)


def with_word(headers: Sequence[str], wanted: Collection[str]) -> list[int]:
    return [index for index, title in enumerate(headers) if set(snake_case(title).split("_")) & set(wanted)]
