"""Whether two runs can be compared."""

import shlex

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.pipeline.options import TIME_OPTIONS
from spatialdb.store.database import Session

_SELECTION = (
    "where",
    "region",
    "mask",
    "distinct",
    "unweighted",
    "edge_correction",
    "cases",
    "background",
    "background_where",
)


def check_pair(session: Session, before: Run, after: Run) -> None:
    """Refuses runs in different projections, and warns of those that were not made of like selections."""
    if before.crs != after.crs:
        raise cannot_pair(before, after, "CRS", before.crs[:80], after.crs[:80])
    regions = {(run.parameters["region"], run.input_fingerprint.partition("-")[2]) for run in (before, after)}
    if len(regions) > len({name for name, _ in regions}):
        session.report.warn(
            f"The layer {after.parameters['region']} was replaced between these runs, so their regions differ."
        )
    for option in _SELECTION:
        first, second = (run.parameters.get(option) for run in (before, after))
        if first != second:
            session.report.warn(
                f"The runs differ in --{option.replace('_', '-')}: {first} in {before.period}, and {second} in "
                f"{after.period}."
            )


def cannot_pair(before: Run, after: Run, what: str, first: str, second: str) -> SpatialdbError:
    """The error for runs whose `what` differs, with the command that would mend it."""
    given = after.parameters
    options = [f"--year {year}" for year in sorted({run.year for run in (before, after) if run.year is not None})]
    cuts = [key for key in sorted(TIME_OPTIONS) if given.get(key) not in (None, "year")]
    options += [f"--{key} {shlex.quote(given[key])}" for key in cuts]
    if after.name != "default":
        options.append(f"--name {shlex.quote(after.name)}")
    per_period = " and without --bandwidth-per-period" if after.parameters.get("bandwidth_per_period") else ""
    return SpatialdbError(
        f"These runs cannot be compared, since their {what} differs: {first} in {before.period}, and {second} in "
        f"{after.period}. Compute both in one command, with your other options{per_period}: "
        f"spatialdb {after.analysis} {after.dataset} {' '.join(options)}"
    )
