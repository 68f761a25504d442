"""Finds columns by their titles. Each function takes the header's titles, and returns indices into them."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache

from spatialdb._errors import SpatialdbError, choices
from spatialdb.formats.names import snake_case
from spatialdb.formats.vocabulary import vocabulary

TITLES: dict[str, list[str]] = vocabulary("columns")["titles"]


def words(title: str) -> list[str]:
    """The words of a title in lower case, without a unit in brackets."""
    return snake_case(re.sub(r"[(\[].*", "", title) or title).split("_")


@lru_cache(4096)
def key(title: str) -> str:
    """The title as the vocabularies spell it: its words run together."""
    return "".join(words(title))


def named(headers: Sequence[str], wanted: str) -> int | None:
    """The column that a user means by `wanted`. The closest spelling wins."""
    for spelling in (str, snake_case, key):
        if matches := [index for index, title in enumerate(headers) if spelling(title) == spelling(wanted) != ""]:
            return matches[0]
    return None


def required(headers: Sequence[str], wanted: str | None, option: str, source: str) -> int | None:
    """The column that an option names, or None if it was not given. A wrong name is refused."""
    if wanted is None:
        return None
    if (index := named(headers, wanted)) is None:
        raise SpatialdbError(f"{source} has no column {wanted} for --{option}. {choices(wanted, headers)}")
    return index


def usual(headers: Sequence[str], keys: Sequence[str]) -> int | None:
    """The column with the first of these keys that any column has."""
    found = [key(title) for title in headers]
    return next((found.index(wanted) for wanted in keys if wanted in found), None)


def with_word(headers: Sequence[str], wanted: Collection[str]) -> list[int]:
    """The columns with any of these words in their titles."""
    return [index for index, title in enumerate(headers) if set(snake_case(title).split("_")) & set(wanted)]
