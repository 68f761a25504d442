"""The options of `ripley`."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, model_validator

from spatialdb.geo.lengths import parse_length
from spatialdb.pipeline.fields import OptionalLength, option
from spatialdb.pipeline.inputs import Input, WholeLayer
from spatialdb.pipeline.options import Options, PointSet, given

_MOST_VALUES = 25_000_000


def _length_or_layer(value: Any) -> float | str | None:
    """A layer's name starts with a letter."""
    return value if value is None or (isinstance(value, str) and value[:1].isalpha()) else parse_length(value)


class Ripley(Options):
    """Find the distances at which points cluster, with Ripley's K and L.

    Example: spatialdb ripley nests --region park --rmax 1km --test csr
    """

    command: ClassVar[str] = "ripley"
    title: ClassVar[str] = "Ripley's K"
    strays_are: ClassVar[str | None] = "left out, so as not to stretch the study area"
    needs: ClassVar[tuple[str, ...]] = ()
    before_they_existed: ClassVar[dict[str, Any]] = Options.before_they_existed | {"exact": True}
    runs_on_gpu: ClassVar[bool] = True

    rmax: OptionalLength = option(
        None, "The longest distance. Default: a quarter of the region's shorter side.", "LENGTH"
    )
    steps: int = option(100, "How many distances, evenly spaced up to --rmax.", "N", ge=1, le=20_000)
    correction: Literal["isotropic", "none"] = option("isotropic", "For the neighbours that the boundary hides.")
    intensity: Annotated[str | float | None, BeforeValidator(_length_or_layer)] = option(
        None,
        "Ask whether they cluster beyond a trend: their own density at this bandwidth, or a raster such as population.",
        "LENGTH|LAYER",
    )
    other: str | None = option(
        None,
        "Ask whether they lie near the points that meet this. Those that also meet --where are not among them; with "
        "no --where, the first set is all the rest.",
        "EXPR",
    )
    test: Literal["csr", "labels", "blocks", "bootstrap", "local-bootstrap", "none"] = option(
        "csr",
        "csr compares with random patterns, and labels with the two sets of --other shuffled. blocks gives a 95% "
        "interval round the estimate, and lets periods be compared. bootstrap and local-bootstrap are the papers' "
        "bands, too narrow for clustered points. Or none.",
        "NAME",
    )
    simulations: int | None = option(None, "Patterns or replicates for the test. Default: 199.", "N", ge=1, le=100_000)
    exact: bool = option(False, "Count every pair, however long it takes. Otherwise K is within 0.2% of that.")

    @property
    def points(self) -> PointSet:
        if self.where is None and self.other is not None:
            return PointSet(given("other", self.other, holds=False), "points beside those of --other")
        return super().points

    @property
    def other_points(self) -> PointSet | None:
        if self.other is None:
            return None
        noun = "points that meet --other" + " and not --where" * (self.where is not None)
        return PointSet(given("other", self.other) + given("where", self.where, holds=False), noun, values="any")

    @property
    def inputs(self) -> list[Input[Any]]:
        return [WholeLayer(self.intensity)] if isinstance(self.intensity, str) else []

    @property
    def kind(self) -> str | None:
        """Curves of one kind can be compared. None for plain K."""
        named = {"--intensity": self.intensity, "--other": self.other}
        return " ".join(f"{name} {value}" for name, value in named.items() if value is not None) or None

    @property
    def replicates(self) -> int:
        return 0 if self.test in ("none", "blocks") else self.simulations or 199

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.simulations and not self.replicates:
            raise ValueError(f"--simulations has no use with --test {self.test}. Leave one of them out")
        if self.test == "labels" and self.other is None:
            raise ValueError("--test labels shuffles two sets of points, so it needs --other")
        if "bootstrap" in self.test and (self.other, self.intensity) != (None, None):
            raise ValueError(f"--test {self.test} is for plain K. With --other or --intensity, take --test blocks")
        if self.steps * self.replicates > _MOST_VALUES:
            raise ValueError(f"--steps times --simulations is above the limit of {_MOST_VALUES:,}. Lower one of them")
        return self
