"""Makes ripley.json, spatstat's K for generated patterns. Run from the tests folder: python -m reference.ripley"""

import json
from pathlib import Path

import numpy as np
import shapely
from peers import spatstat_k
from shapes import archipelago, clustered, star, uniform_in

PATH = Path(__file__).with_suffix(".json")


def cases():
    """Name: region, points, rmax, steps."""
    islands, coast, square = archipelago(), star(1500, 1000, 3).buffer(40).simplify(0.05), shapely.box(0, 0, 1000, 1000)
    clumps = clustered(3000, 4, 1600) - 800
    return {
        "lake and islet": (islands, uniform_in(islands, 150), 700.0, 20),
        "clustered": (islands, clumps[shapely.contains_xy(islands, *clumps.T)], 500.0, 20),
        "long coast": (coast, uniform_in(coast, 250), 900.0, 20),
        "repeated points": (square, np.repeat(uniform_in(square, 60), 3, axis=0), 250.0, 10),
    }


if __name__ == "__main__":
    made = {}
    for name, (region, xy, rmax, steps) in cases().items():
        k, _, version = spatstat_k(region, xy, rmax, steps)
        made[name] = {"spatstat.explore": version, "points": len(xy), "k": k.tolist()}
    PATH.write_text(json.dumps(made, indent=1) + "\n")
