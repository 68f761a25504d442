"""Outlines, or the areas, as polygons."""

from spatialdb.pipeline.reading.polygon_export import PolygonExport


class EmergingExport(PolygonExport):
    usual_view = "emerging_outlines"
