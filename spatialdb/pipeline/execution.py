"""The one way that every analysis runs: select, extract, compute, store."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from spatialdb._records import Run
from spatialdb.pipeline import freshness
from spatialdb.pipeline.devices import placement_for
from spatialdb.pipeline.registry import Registry
from spatialdb.pipeline.requests import Request
from spatialdb.pipeline.selection import select
from spatialdb.store.database import Store
from spatialdb.store.results.drafts import Batch
from spatialdb.store.results.pending import save_or_keep
from spatialdb.store.results.spool import Spool


def run(store: Store, analyses: Registry, request: Request) -> list[Run]:
    """Compute and store the runs. The database is held while reading and while storing, not in between."""
    with closing(Spool()) as spool:
        return save_or_keep(store, compute(store, analyses, request, spool))


def compute(store: Store, analyses: Registry, request: Request, spool: Spool) -> Batch:
    """Compute the runs, whose results wait in the spool."""
    report, options = store.report, request.options
    values = None if request.only is None else [value for value in request.only if value is not None]
    with placement_for(options, report) as placement:
        advice = freshness.advice_for(store, analyses, request.dataset, options)
        with store.reading() as session:
            with ThreadPoolExecutor(1) as meanwhile:  # DuckDB hashes its table while Python imports the kernels
                state = meanwhile.submit(freshness.state_of, session, request.dataset, options)
                from spatialdb.compute.jit import on_first_compilation
                from spatialdb.pipeline.drafting import Drafting

                computation = analyses[options.command].computation
            mark = state.result() if request.only is None else None
            held = options.model_copy(update={"until": str(request.until)}) if request.until else options
            selection = select(session, request.dataset, held, values)
            drafting = Drafting(store, request, computation, selection, advice, spool)
            drafting.look_up_series(session)
        with on_first_compilation(lambda: report.note("Compiling kernels. They are kept, so later runs start faster.")):
            drafts = drafting.drafts()
    for draft in drafts:
        draft.row["device"] = "cuda" if placement.gpus else "cpu"
        if placement.gpus:
            draft.summary["gpus"] = sorted(placement.gpus)
    return Batch(drafts, state=mark)
