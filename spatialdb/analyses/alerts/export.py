"""The circles as polygons."""

from spatialdb.pipeline.reading.polygon_export import PolygonExport


class AlertsExport(PolygonExport):
    usual_view = "alerts"
