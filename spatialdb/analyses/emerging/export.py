"""Outlines, or the areas, as polygons."""

from spatialdb.zones.export import PolygonExport


class EmergingExport(PolygonExport):
    usual_view = "emerging_outlines"
