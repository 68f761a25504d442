"""The stored curves of distance to roads."""

from spatialdb._records import Run
from spatialdb.effort.tables import accessibility_curves
from spatialdb.store.backend import Columns
from spatialdb.store.database import Session
from spatialdb.store.results.numbers import numbers


def curves(session: Session, run: Run) -> Columns:
    """At each `distance`, the shares of the points and of the region that lie within it."""
    columns = ("distance", "share_points", "share_region")
    return numbers(session, accessibility_curves, run, columns, order="distance")
