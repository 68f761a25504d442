"""From an analysis's --device and --scheduler to where its work runs."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from spatialdb._errors import SpatialdbError
from spatialdb._report import Reporter
from spatialdb.analyses.analysis import Analysis
from spatialdb.compute import gpu
from spatialdb.compute.placement import Placement, current, placed


@contextmanager
def placement_for(analysis: Analysis, report: Reporter) -> Iterator[Placement]:
    """What was asked for and is not there is refused before any point is read."""
    need_gpu, cluster = analysis.device == "cuda", None
    with ExitStack() as stack:
        if analysis.scheduler is not None:
            from spatialdb.compute.cluster import connect

            cluster = stack.enter_context(connect(analysis.scheduler))
            with report.progress("Waiting for the cluster's workers"):
                cluster.check_workers(need_gpu=need_gpu)
            if not analysis.spreads:
                report.warn(f"{analysis.command} has no work for a cluster, so it runs on this machine.")
            elif need_gpu and analysis.gpu_from and gpu.problem():
                report.note("This machine has no GPU, so any search for bandwidths or hot spots runs on its CPU.")
        elif need_gpu and (problem := gpu.problem()):
            raise SpatialdbError(f"--device cuda: {problem} Or use --device cpu.")
        if need_gpu and analysis.gpu_from is None:
            report.warn(f"{analysis.command} has no GPU kernels, so it runs on the CPU.")
        yield stack.enter_context(placed(Placement("cpu", cluster)))


def settle_device(analysis: Analysis, points: int) -> None:
    """Once the size of the job is known. A small one is done before a GPU's kernels would have compiled."""
    placement = current()
    if analysis.gpu_from is None or analysis.device == "cpu":
        return
    large = points >= analysis.gpu_from and not gpu.SIMULATED
    if analysis.device == "cuda" or (
        large and (placement.cluster.has_gpu() if placement.cluster else not gpu.problem())
    ):
        placement.device = analysis.device
