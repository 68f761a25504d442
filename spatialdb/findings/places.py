"""Findings of where the points are."""

from dataclasses import dataclass

from spatialdb._records import Run
from spatialdb.findings import wording
from spatialdb.findings.finding import Coverage, Finding, Sentence
from spatialdb.findings.summary import Place


@dataclass(frozen=True)
class Peak(Finding):
    run: Run
    place: Place
    intensity: float  # points per km²

    def words(self) -> str:
        """Nothing, since the run's headline has the figures."""
        return ""

    def plainly(self, coverage: Coverage) -> list[Sentence]:
        verb = "were" if wording.during(self.run) else "are"
        lead = f"{wording.the_points(self.run)} {verb} densest {wording.located(self.place)}."
        exactly = f", at {wording.coordinates(self.place)}" if self.place.name else ""
        return [Sentence(lead, f"The peak is {wording.number(self.intensity, 2)} per km²{exactly}.")]
