"""Makes variogram.json, gstat's values for a generated grid. In the tests folder: python -m reference.variogram"""

import json
from pathlib import Path

import numpy as np
from peers import gstat_variogram

PATH = Path(__file__).with_suffix(".json")


def case():
    """A grid with a trend, and the cells that are present."""
    random = np.random.default_rng(0)
    return random.poisson(np.add.outer(np.arange(24), np.arange(31))).astype(float), random.random((24, 31)) > 0.2


if __name__ == "__main__":
    found = gstat_variogram(*case(), 2)
    PATH.write_text(json.dumps({name: found[name].tolist() for name in ("np", "dist", "gamma")}, indent=1) + "\n")
