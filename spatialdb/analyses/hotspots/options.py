"""The options of `hotspots`."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, model_validator

from spatialdb.pipeline.fields import Lengths, Levels, option
from spatialdb.surfaces.options import Smoothing, method_or_length

CV_LEVEL = 9


class Hotspots(Smoothing):
    """Find hot spots at nine scales, from the whole study area down to its finest clusters.

    Example: spatialdb hotspots birds --region denver --levels 1-5
    """

    command: ClassVar[str] = "hotspots"
    title: ClassVar[str] = "Hot spots"
    before_they_existed: ClassVar[dict[str, Any]] = Smoothing.before_they_existed | {"bandwidth": "rot"}

    bandwidth: Annotated[str | float, BeforeValidator(lambda value: method_or_length(value, ("auto", "rot")))] = option(
        "auto", "That of level 1: auto or rot, as in kde, or a length.", "METHOD|LENGTH"
    )
    levels: Levels = option(
        [], "Such as 1,3,9 or 1-5. Each up to 8 has half the bandwidth of the one before, and 9 has cv.", "LIST"
    )
    resolutions: Lengths = option(
        [],
        "A cell size for each level. Default: about a quarter of its bandwidth, and up to all of it to save room.",
        "LIST",
    )

    @property
    def chosen_levels(self) -> list[int]:
        return self.levels or list(range(1, CV_LEVEL + 1))

    @property
    def resolution_by_level(self) -> dict[int, float]:
        """Nine lengths are for levels 1 to 9, whichever are chosen."""
        levels = self.chosen_levels if len(self.resolutions) == len(self.chosen_levels) else range(1, CV_LEVEL + 1)
        return dict(zip(levels, self.resolutions, strict=False))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.levels)) < len(self.levels):
            raise ValueError("--levels names a level twice")
        if len(self.resolutions) not in (0, len(self.chosen_levels), CV_LEVEL):
            raise ValueError(f"--resolutions has {len(self.resolutions)} lengths for {len(self.chosen_levels)} levels")
        return self

    @property
    def streams(self) -> bool:
        return CV_LEVEL not in self.chosen_levels
