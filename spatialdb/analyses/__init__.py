"""The analyses, a folder each, and their registry."""

from spatialdb.analyses.access.options import Access
from spatialdb.analyses.alerts.options import Alerts
from spatialdb.analyses.areas.options import Areas
from spatialdb.analyses.emerging.options import Emerging
from spatialdb.analyses.hotspots.options import Hotspots
from spatialdb.analyses.kde.options import Kde
from spatialdb.analyses.lgcp.options import Lgcp
from spatialdb.analyses.point_density.options import PointDensity
from spatialdb.analyses.ripley.options import Ripley
from spatialdb.analyses.risk.options import Risk
from spatialdb.analyses.scale.options import Scale
from spatialdb.analyses.scan.options import Scan
from spatialdb.analyses.trend.options import Trend
from spatialdb.pipeline.registry import Analysis, Registry

__all__ = [
    "ANALYSES",
    "Access",
    "Alerts",
    "Areas",
    "Emerging",
    "Hotspots",
    "Kde",
    "Lgcp",
    "PointDensity",
    "Ripley",
    "Risk",
    "Scale",
    "Scan",
    "Trend",
]

ANALYSES = Registry(
    Analysis(Kde, "KdeComputation", "KdeReport", "KdeFigures", "SurfaceMaps", "SurfaceExport"),
    Analysis(Hotspots, "HotspotsComputation", "HotspotsReport", "HotspotsFigures", "SurfaceMaps", "HotspotsExport"),
    Analysis(Risk, "RiskComputation", "RiskReport", "RiskFigures", "RiskMaps", "RiskExport"),
    Analysis(PointDensity, "PointDensityComputation", "PointDensityReport", "PointDensityFigures", "PointDensityMaps"),
    Analysis(Trend, "TrendComputation", "TrendReport", "TrendFigures"),
    Analysis(Areas, "AreasComputation", "AreasReport", "AreasFigures", "AreasMaps", "AreasExport"),
    Analysis(Emerging, "EmergingComputation", "EmergingReport", "EmergingFigures", "EmergingMaps", "EmergingExport"),
    Analysis(Scan, "ScanComputation", "ScanReport", "SearchFigures", "SearchMaps", "ScanExport"),
    Analysis(Alerts, "AlertsComputation", "AlertsReport", "SearchFigures", "SearchMaps", "AlertsExport"),
    Analysis(Ripley, "RipleyComputation", "RipleyReport", "RipleyFigures"),
    Analysis(Scale, "ScaleComputation", "ScaleReport", "ScaleFigures"),
    Analysis(Access, "AccessComputation", "AccessReport", "AccessFigures"),
    Analysis(Lgcp, "LgcpComputation", "LgcpReport", "LgcpFigures", "LgcpMaps", "LgcpExport"),
)
