"""Cases and their background as one set of points, and how their weights are read."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spatialdb.compute.scratch import concatenated, mapped
from spatialdb.compute.threads import slices
from spatialdb.geo.arrays import Floats
from spatialdb.methods.density.sources import KM2, Sources
from spatialdb.methods.risk.scores import Scales

_CASES_CHECKED = 2000
_FEWEST = 2  # points' worth of background under a kernel
_LEAST_SHARE = 0.1  # of the mean weight of a population's point: further out, a kernel's tail says nothing


@dataclass(frozen=True)
class Contrast:
    """Each point is one event, and its weight is its size. But the weights of a population count individuals."""

    cases: Sources
    background: Sources
    is_population: bool

    @cached_property
    def scales(self) -> Scales:
        """The factors from weights to events, and the least background at which a risk is given."""
        cases, weight = len(self.cases), _total(self.background)
        others = max(len(self.background), weight if self.is_population else 0)
        least_weight = max(_FEWEST * weight / others, _LEAST_SHARE * weight / len(self.background))
        peak = self.cases.kernel.height * KM2 / float(self.cases.bandwidths[0]) ** 2
        return Scales(cases / _total(self.cases), others / weight, cases / (cases + others), least_weight * peak)

    @cached_property
    def case_size(self) -> float:
        """The mean square of the cases' scaled weights."""
        return float(mapped(np.square, self.cases.weights).mean()) * self.scales.cases**2

    @cached_property
    def pooled(self) -> Sources:
        """The cases and then the background as one set of points, with their joined weights."""
        u, v = (concatenated([getattr(each, axis) for each in (self.cases, self.background)]) for axis in "uv")
        return replace(self.cases, u=u, v=v, weights=self.joined_weights(self.cases, self.background))

    def joined_weights(self, cases: Sources, background: Sources) -> Floats:
        """The weights of both sets, scaled so that an event or individual has about 1. They are (n,), or (1,) if 1."""
        sides = ((cases, self.scales.cases), (background, self.scales.background))
        if all(len(each.weights) < len(each) and each.weights[0] * scale == 1 for each, scale in sides):
            return np.ones(1)
        return concatenated([_scaled_weights(each, scale) for each, scale in sides])

    def shares_places(self) -> bool:
        """Whether most cases are at the background's own places, as when both are coded to districts' centres."""
        every = len(self.cases) // _CASES_CHECKED + 1
        # To the centimetre, and as complex numbers so that a place is one value.
        places = self.cases.u[::every].round(2) + 1j * self.cases.v[::every].round(2)
        found = np.zeros(len(places), bool)
        for chunk in slices(len(self.background), 1 << 21):
            u = self.background.u[chunk].round(2)
            candidates = np.isin(u, places.real)
            found |= np.isin(places, u[candidates] + 1j * self.background.v[chunk][candidates].round(2))
        return bool(found.mean() > 0.5)


def _total(sources: Sources) -> float:
    return float(sources.weights.sum()) * len(sources) / len(sources.weights)


def _scaled_weights(sources: Sources, scale: float) -> Floats:
    return mapped(lambda u, weights: np.broadcast_to(weights * scale, u.shape).copy(), sources.u, sources.weights)
