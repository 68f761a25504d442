"""The tables that `access` fills."""

from spatialdb.effort.tables import accessibility, accessibility_curves

__all__ = ["accessibility", "accessibility_curves"]
