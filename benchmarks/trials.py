"""Many simulated trials as one dataset. Each takes the next few years, so that one command analyses them all."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

import spatialdb
from spatialdb.simulation.patterns import Pattern

SIDE = 20_000.0  # of the layer `square`, in metres
FIRST_YEAR = 1000
WITHIN_A_TRIAL = "year_to = year_from + 1 and year_from % 2 = 0"  # the pairs of a change view, for trials of two years
Random = np.random.Generator
Draw = Callable[[Random], Pattern]


def streams(seed: int, trials: int) -> list[Random]:
    """An independent generator for each trial."""
    return np.random.default_rng(seed).spawn(trials)


def load_trials(db: spatialdb.Database, name: str, trials: Iterable[Pattern], years: int, **columns: Any) -> None:
    """Load the trials, of so many years each, as the dataset `name`. Any other `columns` run through all of them."""
    loaded = []
    for number, trial in enumerate(trials):
        days = np.zeros(len(trial.xy)) if trial.days is None else trial.days
        year = np.minimum(days // 365.25, years - 1).astype(int)
        starts = (FIRST_YEAR - 1970 + number * years + year).astype("datetime64[Y]").astype("datetime64[D]")
        loaded.append((*trial.xy.T, starts + np.minimum(days - year * 365.25, 364).astype(int)))
    x, y, date = (np.concatenate(column) for column in zip(*loaded, strict=True))
    db.load(name, {"x": x, "y": y, "date": date, **columns}, crs="none")
