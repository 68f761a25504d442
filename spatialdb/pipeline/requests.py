"""What is asked of the pipeline: a command, and for `rerun` and `refresh`, which of its runs."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.pipeline.options import Options


@dataclass(frozen=True)
class Continuation:
    """What `rerun` or `refresh` asks of one series."""

    periods: set[str]
    reference_run: Run | None  # whose projection and settings the new runs keep to
    other_periods: set[str] = field(default_factory=set)  # to compute too, should the projection have to change


@dataclass(frozen=True)
class Request:
    """One command on one dataset."""

    dataset: str
    options: Options
    only: Mapping[str | None, Continuation] | None = None  # by the value of the split, or by None; else all is wanted
    # If given, it is told of each series that fails, by its value, and the others go on.
    on_failure: Callable[[str | None, SpatialdbError], None] | None = None
    until: datetime.date | None = None  # holds the windows of --last where they were, without becoming a parameter


class NothingToAnalyse(SpatialdbError):
    """No period has enough points."""

    def __init__(self, message: str, reason: str) -> None:
        super().__init__(message)
        self.reason = reason  # of the first
