"""The options of a search of circles."""

from typing import ClassVar, Self

from pydantic import model_validator

from spatialdb.pipeline.fields import option
from spatialdb.pipeline.options import Options


class Search(Options):
    by_year: ClassVar[bool] = False
    names_places: ClassVar[bool] = True
    needs: ClassVar[tuple[str, ...]] = ("weight", "days")

    simulations: int = option(999, "Shuffles. The least p-value is 1 / (N + 1).", "N", ge=9, le=99_999)
    alpha: float = option(0.05, "The p-value up to which a cluster is significant.", "P", gt=0, lt=1)

    @model_validator(mode="after")
    def _check_level(self) -> Self:
        if self.alpha * (self.simulations + 1) < 1 - 1e-9:
            raise ValueError(
                f"with {self.simulations} simulations nothing can reach an --alpha of {self.alpha:g}. Take more of them"
            )
        return self
