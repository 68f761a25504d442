"""The classes of ArcGIS's emerging hot spot analysis. They describe an area's history, and are no test."""

import numpy as np

from spatialdb._errors import TooFewPoints, counted
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.time.coverage import Intervals, occupied_intervals

FEWEST_INTERVALS = 8
KINDS = ("new", "consecutive", "intensifying", "persistent", "diminishing", "sporadic", "oscillating", "historical")
PATTERNS = ("none", *(f"{kind} {side} spot" for side in ("hot", "cold") for kind in KINDS))


def choose_intervals(moments: Ints, weights: Floats, kind: str | None) -> Intervals:
    """The intervals of this kind, or else the coarsest of which the (n,) moments fill enough for a history."""
    kinds = [kind] if kind else ["year", "month", "week"]
    tried = [occupied_intervals(moments, weights, each) for each in kinds]
    best = max(tried, key=lambda intervals: min(intervals.full.sum(), FEWEST_INTERVALS))
    if (filled := int(best.full.sum())) >= FEWEST_INTERVALS:
        return best
    cure = "take a shorter --interval" if kind in ("year", "month") else "select a longer time, or use `areas`"
    raise TooFewPoints(
        f"too few intervals: the points fill {counted(filled, best.kind)}, and a trend needs {FEWEST_INTERVALS}; {cure}"
    )


def classify(spots: Ints, trend: Ints) -> Ints:
    """Each area's index in `PATTERNS`.

    `spots` is (areas, intervals): 1 for hot, -1 for cold, else 0. `trend` is (areas,): 1 for heating, -1 for cooling.
    """
    hot, cold = _kinds(spots, trend), _kinds(-spots, -trend)
    # A long cold history that ends in one hot interval fits both; the last interval decides.
    return np.where((cold > 0) & ((hot == 0) | (spots[:, -1] < 0)), cold + len(KINDS), hot)


def _kinds(spots: Ints, trend: Ints) -> Ints:
    """For each area, 1 + the index in `KINDS` of the kind of hot spot that it is, or 0 if it is none."""
    hot = spots > 0
    times, now = hot.sum(axis=1), hot[:, -1]
    mostly = 10 * times >= 9 * spots.shape[1]  # in nine tenths of the intervals
    last_run = np.logical_and.accumulate(hot[:, ::-1], axis=1).sum(axis=1)
    rules = {  # the first that holds
        "historical": mostly & ~now,
        "intensifying": mostly & (trend > 0),
        "diminishing": mostly & (trend < 0),
        "persistent": mostly,
        "oscillating": now & (spots < 0).any(axis=1),
        "new": now & (times == 1),
        "consecutive": now & (times == last_run),
        "sporadic": now,
    }
    return np.select(list(rules.values()), [1 + KINDS.index(kind) for kind in rules])
