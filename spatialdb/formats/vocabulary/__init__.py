"""The words that readers recognise, kept as data: one TOML file for each subject, beside this module."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any


@cache
def vocabulary(subject: str) -> dict[str, Any]:
    """The contents of the file for `archives`, `columns`, `dates` or `values`."""
    return tomllib.loads(Path(__file__).with_name(f"{subject}.toml").read_text(encoding="utf-8"))


def any_of(patterns: list[str]) -> str:
    """A regular expression, with no capturing group of its own, that matches whatever one of these does."""
    return f"(?:{'|'.join(patterns)})"
