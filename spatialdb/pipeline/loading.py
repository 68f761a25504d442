"""The path of `load`: open and read the sources, stage their rows, commit them, and tell the user.

Every source is read once before the database is opened for writing, so a fault in a file stores nothing.
"""

import shlex
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from spatialdb._errors import SpatialdbError, counted
from spatialdb._records import Loaded
from spatialdb.formats.output import check_target, replacing
from spatialdb.formats.points.dates.zones import check_zone
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.reader import PointReader, read_points
from spatialdb.formats.points.surveying.remarks import warn_of_left_out
from spatialdb.geo.crs import label
from spatialdb.store import schema
from spatialdb.store.database import Session, Store, quoted
from spatialdb.store.names import check_name
from spatialdb.store.points import datasets, dates, remembered
from spatialdb.store.points.datasets import Dataset
from spatialdb.store.points.loading import StagingTable, loaded_digests, record_source


def load(
    store: Store, name: str, inputs: Sequence[Any], options: ReadOptions, *, replace: bool, rejects: Path | None
) -> Loaded:
    """Add the points of `inputs`, which are paths or data frames, to the dataset `name`, and say what was added.

    With `replace`, they take the place of its points. Rows that are left out are written to `rejects`.
    """
    check_name(name, "dataset")
    check_zone(options.timezone)
    with store.reading() as session:
        known = None if replace else datasets.find(session, name)
        digests = loaded_digests(session, known.name) if known else set()
        if known:
            options = remembered.with_earlier_options(session, known, options)
            _check_can_append(known, options)
            if options.timezone and "timezone" not in known.named_columns:
                store.report.warn(f"The earlier points of {known.name} keep their times. --replace starts afresh.")
    if rejects:
        _check_rejects_path(rejects, inputs)
    dataset_crs = known.crs if known else None
    with read_points(inputs, options, dataset_crs, digests, store.report) as reader, ExitStack() as drafts:
        if known and not reader.surveys:
            return Loaded(known.name, known.crs, added=0, total=known.n_points)
        if rejects:  # the file appears only if the load commits
            reader.write_rejects(drafts.enter_context(replacing(rejects)))
        with store.writing() as session:
            loaded = _stage_and_commit(session, name, reader, options, replace)
    warn_of_left_out(loaded, store.report)
    if reader.count("shared_checklists"):
        store.report.warn(_shared_checklists(loaded.dataset, reader))
    return loaded


def _stage_and_commit(session: Session, name: str, reader: PointReader, options: ReadOptions, replace: bool) -> Loaded:
    datasets.lock(session, name)
    previous = datasets.find(session, name)
    name = previous.name if previous else name
    existing = None if replace else previous
    if existing:  # checked again under the lock, as another command may have loaded into it meanwhile
        _check_can_append(existing, options)
        if reader.crs != existing.crs:
            raise SpatialdbError(
                f"{name} is in {label(existing.crs)}, and these points in {label(reader.crs)}. A dataset has one CRS: "
                "load them under another name, or use --replace."
            )
        digests = loaded_digests(session, name)
        reader.surveys = [survey for survey in reader.surveys if survey.source.digest not in digests]
        if not reader.surveys:
            return Loaded(name, existing.crs, added=0, total=existing.n_points)

    n_points, columns = reader.count("usable"), reader.columns_used()
    staging = StagingTable(session, name, existing, reader.crs, reader.kinds)
    staging.fill(reader.batches(staging.kinds, staging.first_id), n_points)

    id_column = existing.id_column if existing else reader.id_column
    updated = 0
    with session.report.progress("Indexing"):
        if id_column and len(reader.surveys) > 1:
            staging.check_unique(id_column)
        if existing:
            updated = staging.append_to(existing, reader.id_column, n_points)
        else:
            staging.take_the_place_of(previous, n_points)
        dataset = datasets.describe_points(
            session, name, reader.crs, existing, link_sql=None, srid=staging.srid, weighted=bool(options.weight),
            id_column=id_column, named_columns=remembered.to_remember(options, columns), indexed=True,
        )  # fmt: skip
        dates.keep(session, dataset)
    for survey in reader.surveys:
        left_out = reader.rejected() if survey is reader.surveys[0] else {}
        record_source(session, name, survey.source, survey.counts["usable"], left_out)
    added = n_points - updated
    return Loaded(name, reader.crs, added, dataset.n_points, updated, reader.undated(), reader.rejected(), columns)


def _check_can_append(dataset: Dataset, options: ReadOptions) -> None:
    name = dataset.name
    if dataset.link_sql:
        raise SpatialdbError(f"{name} is a link to a query. Load under another name, or use --replace.")
    if dataset.weighted and not options.weight:
        raise SpatialdbError(f"The points of {name} are weighted. Name the column with --weight, or use --replace.")
    if options.weight and not dataset.weighted:
        raise SpatialdbError(f"The points of {name} are unweighted. Leave --weight out, or use --replace.")
    if (zone := dataset.named_columns.get("timezone")) and zone != options.timezone:
        raise SpatialdbError(f"The times of {name} are in {zone}. Leave --timezone out, or use --replace.")
    if options.id and not dataset.id_column:
        raise SpatialdbError(f"{name} was loaded without --id, so rows cannot be matched. Use --replace with --id.")


def _check_rejects_path(rejects: Path, inputs: Sequence[Any]) -> None:
    check_target(rejects)
    files = [given for given in inputs if isinstance(given, str | Path) and Path(given).exists()]
    if rejects.exists() and any(map(rejects.samefile, files)):
        raise SpatialdbError(f"--rejects {rejects} would overwrite the file that is being loaded. Name another.")


def _shared_checklists(name: str, reader: PointReader) -> str:
    """The warning for an eBird file, with a `link` command that keeps one copy of each checklist."""
    table = f"{schema.POINTS}.{quoted(name.lower()) if '-' in name else name.lower()}"
    species = ", scientific_name" if "scientific_name" in reader.kinds else ""
    firsts = f"select min(point_id) from {table} group by group_identifier{species}"
    query = f"select * from {table} where group_identifier is null or point_id in ({firsts})"
    rows = counted(reader.count("shared_checklists"), "row")
    weight = " --weight weight" if "weight" in reader.columns_used() else ""
    return (
        f"eBird repeats a shared checklist for each observer, and {name} gained {rows} "
        "of such lists. --distinct counts each place once in an analysis. For a dataset with each list once: "
        f"spatialdb link {name}_once{weight} --sql {shlex.quote(query)}"
    )
