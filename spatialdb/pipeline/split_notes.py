"""What the series of a split have to say, in a few lines however many they are."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from spatialdb._errors import counted, listed
from spatialdb._report import Advance, Reporter

_MOST_NAMED = 5


class SplitNotes(Reporter):
    """Keeps the notes until `tell`, and then says each kind once."""

    def __init__(self, report: Reporter) -> None:
        self._report, self.value = report, ""
        self._kinds: dict[tuple[bool, str], dict[str, str]] = {}

    def note(self, message: str) -> None:
        self._keep(message, is_warning=False)

    def warn(self, message: str) -> None:
        self._keep(message, is_warning=True)

    def _keep(self, message: str, *, is_warning: bool) -> None:
        # Messages of a kind differ in their numbers, periods, plurals and quoted conditions.
        words = re.findall(r"[a-z]{4,}", re.sub(r'"[^"]*"|periods|from|them|(?<=[a-z])s\b', "", message))
        self._kinds.setdefault((is_warning, " ".join(words)), {}).setdefault(self.value, message)

    @contextmanager
    def progress(self, label: str, total: float | None = None) -> Iterator[Advance]:
        with self._report.progress(f"{self.value[:30]}: {label}", total) as advance:
            yield advance

    def tell(self) -> None:
        for (is_warning, _), said in self._kinds.items():
            (value, message), *others = said.items()
            likewise = f" Likewise for {some_of([other for other, _ in others])}." if others else ""
            (self._report.warn if is_warning else self._report.note)(f"{value}: {message}{likewise}")


def some_of(values: Sequence[str]) -> str:
    """The first few by name, and the others by their number."""
    named = [value[:40] for value in values]
    if len(named) > _MOST_NAMED + 1:
        named[_MOST_NAMED:] = [counted(len(values) - _MOST_NAMED, "other value")]
    return listed(named, most=len(named))
