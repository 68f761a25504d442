"""What the API hands back."""

from __future__ import annotations

import datetime
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pyarrow as pa


@dataclass(frozen=True)
class Run:
    """One analysis of one period: a row of `sdb.runs`."""

    run_id: int
    analysis: str
    dataset: str
    name: str
    period: str
    year: int | None
    version: int
    is_current: bool
    n_points: int
    crs: str
    parameters: dict[str, Any]
    summary: dict[str, Any]
    input_fingerprint: str
    device: str
    seconds: float
    software_version: str
    created_at: datetime.datetime
    is_stale: bool | None = None  # whether its inputs have changed since; None unless `runs` was asked to check
    period_start: datetime.date | None = None  # None for all, and for a part of a cycle
    period_end: datetime.date | None = None  # inclusive
    is_complete: bool = True  # False if the dataset's dates left over a tenth of the period uncovered


@dataclass(frozen=True)
class Loaded:
    """The outcome of `load` or `link`."""

    dataset: str
    crs: str
    added: int
    total: int
    updated: int = 0
    undated: int = 0
    rejected: dict[str, int] = field(default_factory=dict)  # rows by reason
    columns: dict[str, str] = field(default_factory=dict)  # the source's column for x, y, time and so on


@dataclass(frozen=True)
class Comparison:
    """What changed between two periods: `text` says it in words, `table` lists the largest changes."""

    before: Run
    after: Run
    text: str
    summary: dict[str, Any]
    table: pa.Table


@dataclass(frozen=True)
class Refreshed:
    """The outcome of `refresh`."""

    work: pa.Table  # analysis, dataset, name, period, and a reason: new, stale, or gone if it has no points any more
    runs: list[Run]  # that were stored
    failures: list[str]  # a sentence for each series that could not be brought up to date
    alerts: list[str] = field(default_factory=list)  # a sentence for each significant alert that is new
