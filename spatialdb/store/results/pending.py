"""Keeps a finished computation on disk when the database cannot take it, and stores it later."""

import datetime
import itertools
import json
import shutil
from pathlib import Path

import pyarrow as pa

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.store import shipped
from spatialdb.store.database import Store
from spatialdb.store.points import datasets
from spatialdb.store.results import saving
from spatialdb.store.results.drafts import Batch, Draft
from spatialdb.store.results.spool import Spool


def save_or_keep(store: Store, batch: Batch) -> list[Run]:
    """Stores the batch. If the database cannot take it, it is kept on disk, and the error says where."""
    try:
        with store.writing(sum(draft.tiles for draft in batch.drafts)) as session:
            return saving.save(session, batch)
    except saving.SeriesTaken:  # it would be refused later too
        raise
    except SpatialdbError as error:
        try:
            folder = _keep(store.backend.pending, batch)
        except OSError as failure:
            raise SpatialdbError(f"{error} The result could not be kept either: {failure}") from None
        raise type(error)(f"{error}\nThe result is kept in {folder}. To store it, run: spatialdb db recover") from None


def _keep(parent: Path, batch: Batch) -> Path:
    folder = parent / batch.key
    folder.mkdir(parents=True)
    try:
        for number, draft in enumerate(batch.drafts):
            for table in draft.tables:
                parts = draft.batches(table)
                first = next(parts)
                with pa.ipc.new_file(folder / f"{number}.{table}.arrow", first.schema) as file:
                    for part in itertools.chain([first], parts):
                        file.write_batch(part)
        # Written last, and then renamed, so that a folder with this file is complete.
        manifest = {"format": shipped.REVISIONS[-1], "runs": [draft.row for draft in batch.drafts]}
        (folder / "draft.json").write_text(json.dumps(manifest, default=datetime.date.isoformat), encoding="utf-8")
        (folder / "draft.json").rename(folder / "runs.json")
    except BaseException:
        shutil.rmtree(folder)
        raise
    return folder


def waiting(store: Store) -> list[Path]:
    """The folders of kept batches, oldest first."""
    return [
        path.parent for path in sorted(store.backend.pending.glob("*/runs.json"), key=lambda path: path.stat().st_mtime)
    ]


def recover(store: Store) -> list[Run]:
    """Stores all that was kept, and returns those runs."""
    stored = []
    for folder in waiting(store):
        manifest = json.loads((folder / "runs.json").read_text(encoding="utf-8"))
        if manifest["format"] != shipped.REVISIONS[-1]:
            store.report.warn(f"{folder} was kept by another release. Run that analysis again, and delete the folder.")
            continue
        drafts = [Draft(row, Spool()) for row in manifest["runs"]]
        for draft, end in itertools.product(drafts, ("period_start", "period_end")):
            draft.row[end] = draft.row[end] and datetime.date.fromisoformat(draft.row[end])
        for path in folder.glob("*.arrow"):
            number, table, _ = path.name.split(".")
            file = pa.ipc.open_file(pa.memory_map(str(path)))
            parts = range(file.num_record_batches)
            drafts[int(number)].tables[table] = [lambda file=file, part=part: file.get_batch(part) for part in parts]  # type: ignore[misc]
        with store.writing() as session:
            if not datasets.find(session, drafts[0].row["dataset"]):
                store.report.warn(f"{folder} is for the dataset {drafts[0].row['dataset']}, which is gone. Delete it.")
                continue
            try:
                stored += saving.save(session, Batch(drafts, folder.name))
            except saving.SeriesTaken as taken:
                store.report.warn(f"{folder} cannot be stored. {taken} Run it again, and delete the folder.")
                continue
        shutil.rmtree(folder, ignore_errors=True)
    return stored
