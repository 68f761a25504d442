"""The circles as polygons."""

from spatialdb.pipeline.reading.polygon_export import PolygonExport


class ScanExport(PolygonExport):
    usual_view = "clusters"
