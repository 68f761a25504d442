"""Private. One module an analysis.

The command line is built from these modules, so they import NumPy and its kin only inside their methods.
"""

from spatialdb.analyses.access import Access
from spatialdb.analyses.analysis import Analysis
from spatialdb.analyses.hotspots import Hotspots
from spatialdb.analyses.kde import Kde
from spatialdb.analyses.lgcp import Lgcp
from spatialdb.analyses.point_density import PointDensity
from spatialdb.analyses.ripley import Ripley
from spatialdb.analyses.scale import Scale
from spatialdb.analyses.trend import Trend

__all__ = ["ANALYSES", "Access", "Analysis", "Hotspots", "Kde", "Lgcp", "PointDensity", "Ripley", "Scale", "Trend"]

ANALYSES: dict[str, type[Analysis]] = {
    analysis.command: analysis for analysis in (Kde, Hotspots, PointDensity, Trend, Ripley, Scale, Access, Lgcp)
}
