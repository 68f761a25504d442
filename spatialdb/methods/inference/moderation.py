"""Dispersions that borrow strength from each other (Smyth 2004).

A place's own dispersion rests on a few blocks of time, and Student's t charges for that. Where the places differ
little more than their sampling error, each is drawn towards the usual one, and gains degrees of freedom.
"""

from dataclasses import dataclass

import numpy as np

from spatialdb.geo.arrays import Floats
from spatialdb.methods.inference.overdispersion import LEAST_DISPERSION

FEWEST_POINTS = 5  # for a place's dispersion to say anything
_FEWEST_PLACES = 20
_LEAST_OWN = 0.25  # so that one burst, however large, never scores above 2
_OUTLYING = 6  # sampling errors, beyond which one place does not speak for the rest


@dataclass(frozen=True)
class Moderation:
    own: float = 1.0  # the weight of a place's own variance
    usual: float = 1.0  # the dispersion that has the rest of the weight
    gain: float = 1.0  # the factor on the degrees of freedom, by Satterthwaite's rule

    def of(self, variance: Floats, independent: Floats | float) -> Floats:
        """`independent` is what the variance would be for independent points."""
        return self.own * variance + (1 - self.own) * self.usual * independent


def moderation(dispersions: Floats, freedom: float) -> Moderation:
    """By the method of moments, from the (places,) dispersions of those that have `FEWEST_POINTS`."""
    if len(dispersions) < _FEWEST_PLACES:
        return Moderation()
    sampling = 2 / freedom  # the relative variance of χ²
    most = max(float(np.median(dispersions)), LEAST_DISPERSION) * (1 + _OUTLYING * sampling**0.5)
    tamed = np.minimum(dispersions, most)
    usual = max(float(tamed.mean()), LEAST_DISPERSION)
    seen = max(float(tamed.var()) / usual**2, sampling)
    own = max(1 - sampling / seen, _LEAST_OWN)
    # What is left of a place's sampling error, the true differences that are lost, and the error of `usual`.
    error = own**2 * sampling + (1 - own) ** 2 * (seen - sampling + seen / len(dispersions))
    return Moderation(own, usual, sampling / error)
