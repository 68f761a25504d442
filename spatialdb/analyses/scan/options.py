"""The options of `scan`."""

from typing import ClassVar, Self

from pydantic import model_validator

from spatialdb.clusters.options import Search
from spatialdb.pipeline.fields import OptionalLength, option
from spatialdb.pipeline.options import PointSet, given


class Scan(Search):
    """Find where and when anything changed: circles whose share of the points was high or low for a time.

    Example: spatialdb scan crime
    """

    command: ClassVar[str] = "scan"
    title: ClassVar[str] = "Clusters"

    cases: str | None = option(None, "Search space alone, for the points that meet this against the others.", "EXPR")
    max_radius: OptionalLength = option(None, "The widest circle. Default: one with a quarter of the points.", "LENGTH")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.cases is None and self.by in ("season", "month-of-year"):
            raise ValueError(f"scan sets each place against its own season already, so it takes no --by {self.by}")
        if self.cases is None and self.periods and "," not in self.periods.strip(", "):
            raise ValueError("--periods are the stretches that scan sets against each other, so it needs two or more")
        return self

    @property
    def points(self) -> PointSet:
        conditions = given("where", self.where) + given("cases", self.cases)
        return PointSet(conditions, "points" if self.cases is None else "cases")

    @property
    def other_points(self) -> PointSet | None:
        if self.cases is None:
            return None
        return PointSet(given("where", self.where) + given("cases", self.cases, holds=False), "other points")

    @property
    def pools_windows(self) -> bool:
        return self.cases is None
