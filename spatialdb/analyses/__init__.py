"""Private. One module an analysis.

The command line is built from these modules, so they import NumPy and its kin only inside their methods.
"""

from spatialdb.analyses.analysis import Analysis
from spatialdb.analyses.hotspots import Hotspots
from spatialdb.analyses.kde import Kde
from spatialdb.analyses.ripley import Ripley

__all__ = ["ANALYSES", "Analysis", "Hotspots", "Kde", "Ripley"]

ANALYSES: dict[str, type[Analysis]] = {analysis.command: analysis for analysis in (Kde, Hotspots, Ripley)}
