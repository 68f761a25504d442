"""Standard error: notes, warnings and progress."""

import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from spatialdb._report import Advance, Reporter

_QUIET_SECONDS = 10  # between progress lines in a log
_COLOURS = {"Error": 31, "Warning": 33}  # ANSI red and yellow
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")  # with those that reverse text


def harmless(text: str) -> str:
    """The text with its control characters escaped, so that it cannot move the cursor or recolour the terminal."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def tell(message: str, kind: str | None = None) -> None:
    """Write a line to standard error, after its `kind`, such as Error, if it has one."""
    prefix = f"{kind}: " if kind else ""
    if kind in _COLOURS and sys.stderr.isatty():
        prefix = f"\x1b[{_COLOURS[kind]}m{kind}:\x1b[0m "
    print(prefix + harmless(message), file=sys.stderr)


class TerminalReporter(Reporter):
    """Shows progress as bars on a terminal, and as an occasional line in a log."""

    def __init__(self) -> None:
        self._bars: Any = None
        self._last_line = time.monotonic()

    def note(self, message: str) -> None:
        tell(message)

    def warn(self, message: str) -> None:
        tell(message, "Warning")

    @contextmanager
    def progress(self, label: str, total: float | None = None) -> Iterator[Advance]:
        with self._bar(harmless(label), total) if sys.stderr.isatty() else self._lines(label, total) as advance:
            yield advance

    @contextmanager
    def _bar(self, label: str, total: float | None) -> Iterator[Advance]:
        from rich import progress
        from rich.console import Console

        outermost = self._bars is None
        if outermost:
            columns = (
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TimeRemainingColumn(compact=True),
            )
            self._bars = progress.Progress(
                *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._bars.start()
        bars = self._bars
        task = bars.add_task(label, total=total)
        try:
            yield lambda amount: bars.advance(task, amount)
        finally:
            bars.remove_task(task)
            if outermost:
                bars.stop()
                self._bars = None

    @contextmanager
    def _lines(self, label: str, total: float | None) -> Iterator[Advance]:
        done, first = 0.0, None

        def advance(amount: float) -> None:
            nonlocal done, first
            done += amount
            now = time.monotonic()
            first = first or (now, done)  # the pace is taken from here, since the first unit may have had to compile
            seconds, timed = now - first[0], done - first[1]
            if total and timed > 0 and seconds > 1 and now - self._last_line > _QUIET_SECONDS:
                left = (total - done) * seconds / timed
                if left > 2:  # seconds
                    self._last_line = now
                    tell(f"{label}: {done / total:.0%}, about {left:,.0f} s left")

        yield advance
