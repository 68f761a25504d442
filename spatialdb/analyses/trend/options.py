"""The options of `trend`."""

from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from spatialdb.pipeline.fields import option
from spatialdb.pipeline.inputs import Input, Polygons
from spatialdb.pipeline.options import Options


class Trend(Options):
    """Test whether counts rise or fall, allowing for seasons, in all and in each polygon of a region.

    Example: spatialdb trend crime --region beats --per-feature beat
    """

    command: ClassVar[str] = "trend"
    title: ClassVar[str] = "Trend"
    strays_are: ClassVar[str | None] = None
    by_year: ClassVar[bool] = False
    runs_on_cluster: ClassVar[bool] = False
    geodesic: ClassVar[bool] = True
    needs: ClassVar[tuple[str, ...]] = ("weight", "days")

    interval: Literal["day", "week", "month"] = option("week", "What to count by. Weeks start on Monday.")
    per_feature: str | None = option(None, "Also fit each polygon of --region, named by this attribute.", "COLUMN")
    plain: bool = option(False, "Plain least squares, which takes seasons and slow swings for trends.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.per_feature is not None and self.region is None:
            raise ValueError("--per-feature needs a --region whose polygons it names")
        if self.by == "weekday" and self.interval == "day":
            raise ValueError("a weekday comes once a week, so --by weekday needs an --interval of week or month")
        return self

    @property
    def takes_months(self) -> bool:
        return self.interval == "month"

    @property
    def polygons(self) -> Polygons | None:
        return Polygons(self.region, self.per_feature) if self.region and self.per_feature is not None else None

    @property
    def inputs(self) -> list[Input[Any]]:
        return [self.polygons] if self.polygons else []

    @property
    def streams(self) -> bool:
        return True
