"""The choice of areas, which `areas` and `emerging` share."""

from typing import Any, ClassVar, Self

from pydantic import model_validator

from spatialdb.pipeline.fields import LengthOrAuto, option
from spatialdb.pipeline.inputs import Attribute, Input, Polygons
from spatialdb.pipeline.options import Options


class ByArea(Options):
    """For an analysis that counts in polygons, hexagons or squares."""

    runs_on_cluster: ClassVar[bool] = False
    names_places: ClassVar[bool] = True

    per_feature: str | None = option(None, "Count in the polygons of --region, named by this attribute.", "COLUMN")
    h3: int | None = option(
        None, "Count in H3 hexagons. Default: those that suit the points.", "RESOLUTION", ge=0, le=15
    )
    squares: LengthOrAuto = option(None, "Count in squares of this side. auto takes the optimum of scale.", "LENGTH")
    population: str | None = option(None, "The polygons' attribute to take rates of.", "COLUMN")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(each is not None for each in (self.per_feature, self.h3, self.squares)) > 1:
            raise ValueError("give only one of --per-feature, --h3 and --squares")
        if self.per_feature is not None and self.region is None:
            raise ValueError("--per-feature needs a --region whose polygons it names")
        if self.population is not None and self.per_feature is None:
            raise ValueError("--population is an attribute of polygons, so it needs --region and --per-feature")
        return self

    @property
    def polygons(self) -> Polygons | None:
        return Polygons(self.region, self.per_feature) if self.region and self.per_feature is not None else None

    @property
    def populations(self) -> Attribute | None:
        return Attribute(self.region, self.population) if self.region and self.population is not None else None

    @property
    def inputs(self) -> list[Input[Any]]:
        """Polygons that are counted in name the places themselves."""
        return [each for each in (self.polygons or self.place_names, self.populations) if each]

    @property
    def consults(self) -> str | None:
        return "scale" if self.squares == "auto" else None

    @property
    def geodesic(self) -> bool:  # type: ignore[override]
        """Only squares need a flat map."""
        return self.squares is None

    @property
    def streams(self) -> bool:
        return True
