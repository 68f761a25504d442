"""Point pattern analysis on DuckDB and PostGIS.

The names in `__all__` are the public interface. Every submodule is private.
"""

from spatialdb._errors import SpatialdbError
from spatialdb._records import Comparison, Loaded, Run
from spatialdb._version import VERSION
from spatialdb.api import Database, connect, simulate

__version__ = VERSION
__all__ = ["Comparison", "Database", "Loaded", "Run", "SpatialdbError", "connect", "simulate"]
