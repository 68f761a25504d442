"""Steps that `areas` and `emerging` both take before and after they count."""

from typing import Any

import numpy as np

from spatialdb._errors import TooFewPoints
from spatialdb.compute.threads import slices
from spatialdb.methods.areas.tally import CHUNK
from spatialdb.pipeline.study import Sample, Samples
from spatialdb.zones.zoning import PolygonZoning, Zones, Zoning


def require_weight(samples: Samples) -> None:
    for sample in samples:
        with samples.run(sample):
            if sample.weights is not None and not sample.weights.any():
                raise TooFewPoints("every weight is zero; --unweighted would count the points")


def lightest(sample: Sample) -> float:
    """The weight that counts as one point where Gi* is checked against chance, so that its unit does not matter."""
    if sample.weights is None:
        return 1.0
    chunks = (sample.weights[part] for part in slices(len(sample), CHUNK))
    return min(float(chunk.min(where=chunk > 0, initial=np.inf)) for chunk in chunks)


def describe(zoning: Zoning, zones: Zones) -> dict[str, Any]:
    """For a run's summary. `measure` is the column that Gi* is of."""
    polygons = isinstance(zoning, PolygonZoning)
    measure = "rate" if zones.population is not None else "intensity" if polygons else "count"
    facts = {"areas": len(zones), "noun": zoning.noun, "kind": zoning.description, "measure": measure}
    return facts | zoning.settings | ({"view": list(zones.view)} if zones.view else {})
