"""The options of `alerts`."""

import datetime
from typing import ClassVar, Literal, Self

from pydantic import model_validator

from spatialdb.clusters.options import Search
from spatialdb.pipeline.fields import Days, LastDay, OptionalLength, option

BASELINES_A_STRETCH = 3  # with less, the stretch would be much of its own baseline


class Alerts(Search):
    """Find what is unusual now: circles with too many points in the last days.

    Example: spatialdb alerts crime --max-radius 1km
    """

    command: ClassVar[str] = "alerts"
    title: ClassVar[str] = "Alerts"
    keeps_log: ClassVar[bool] = True

    until: LastDay = option(None, "The day that the stretches end on. Default: the dataset's last, less --lag.", "DATE")
    lag: Days = option(0, "Leave out so many last days, whose reports are still coming in.", "DAYS", ge=0, le=3660)
    max_days: Days = option(28, "The longest stretch.", "DAYS", ge=1, le=366)
    max_radius: OptionalLength = option(None, "The widest circle. Default: a neighbourhood of the points.", "LENGTH")
    baseline: Days = option(365, "How much of the record is used, the stretch included.", "DAYS", ge=1, le=7320)
    shuffle: Literal["days", "points"] = option(
        "days", "days keeps a day's reports together. points is SaTScan's test."
    )
    alpha: float = option(0.01, "The p-value up to which an alert is significant.", "P", gt=0, lt=1)

    @model_validator(mode="after")
    def _check_time(self) -> Self:
        given = [name for name in ("periods", "last", "against", "by", "year") if getattr(self, name)]
        if given:
            raise ValueError(f"alerts looks at the days up to --until, so it takes no --{given[0]}. See --baseline")
        if self.until and self.lag:
            raise ValueError("--lag moves the dataset's last day, so it cannot go with --until")
        if self.baseline < BASELINES_A_STRETCH * self.max_days:
            raise ValueError(
                f"a --baseline of {self.baseline} days is too short for stretches of {self.max_days}. Take "
                f"{BASELINES_A_STRETCH * self.max_days}d or more, or a lower --max-days"
            )
        return self

    def days_read(self, last_day: datetime.date) -> tuple[datetime.date, datetime.date]:
        until = datetime.date.fromisoformat(self.until) if self.until else last_day - datetime.timedelta(self.lag)
        return datetime.date.fromordinal(max(until.toordinal() - self.baseline + 1, 1)), until
