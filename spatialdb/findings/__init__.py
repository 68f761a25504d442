"""What the analyses found, as typed records, each of which is put into words once for every reader.

`summary` has the figures that a run stores. A `report.Report` turns them, or two runs, into `finding.Finding`s. The
kinds that several analyses or the HTML report use are in `places`, `changes` and `trends`; a kind that only one
analysis knows is in its report.py.
"""

from typing import TYPE_CHECKING

from spatialdb._lazy import modules_on_demand

if not TYPE_CHECKING:
    __getattr__ = modules_on_demand(__name__)
