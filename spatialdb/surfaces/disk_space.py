"""Says beforehand that a result will be large, and refuses one that the disk cannot hold."""

import shutil
import tempfile
from collections import Counter
from pathlib import Path

from spatialdb._errors import SpatialdbError
from spatialdb.findings.wording import size
from spatialdb.pipeline.study import Study

LARGE = 1e9  # bytes


def check_disk_space(study: Study, needed: float, cure: str) -> None:
    """`needed` is in bytes, and `cure` says how to need less.

    A result waits in the temporary folder until it is stored, so a disk that has both folders needs twice as much.
    """
    if needed < LARGE:
        return
    folders = [Path(tempfile.gettempdir()), *filter(None, [study.folder])]
    copies = Counter(folder.stat().st_dev for folder in folders)
    for folder in folders:
        free, wanted = shutil.disk_usage(folder).free, needed * copies[folder.stat().st_dev]
        if free < wanted:
            raise SpatialdbError(
                f"The result would take about {size(needed)}. Making it needs {size(wanted)} on the disk of {folder}, "
                f"which has {size(free)} free. {cure}"
            )
    study.report.warn(f"The result will take about {size(needed)}. {cure}")
