"""Select and extract: all that an analysis's points need of the database."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from spatialdb._errors import SpatialdbError
from spatialdb.compute.scratch import Scratch
from spatialdb.geo.crs import PLANE, transform_box
from spatialdb.geo.region import Region, check_crs
from spatialdb.pipeline.options import Options, PointSet
from spatialdb.store import layers
from spatialdb.store.database import Session
from spatialdb.store.points import datasets, extraction
from spatialdb.store.points.datasets import Dataset
from spatialdb.store.points.extraction import Query

IN_MEMORY = 20_000_000  # the points of a larger dataset go through disk, if the analysis can stream


@dataclass
class Selection:
    dataset: Dataset
    points: PointSet
    region: Region | None
    query: Query
    chunks: list[dict[str, Any]]  # columns; one set of arrays, or many that are kept on disk
    streamed: bool
    matching: int  # points that pass the filters, in the region or not
    years: list[int]  # of the dataset; looked up only when nothing matches
    other: "Selection | None" = None


def select(session: Session, name: str, options: Options, values: Collection[str] | None = None) -> Selection:
    """`values` names those of the `split` that are wanted, if not all."""
    dataset, second = datasets.require(session, name), options.other_points
    region = layers.region(session, options.region) if options.region is not None else None
    if region:
        check_crs(region.name, region.crs, dataset.crs)
    dated = extraction.is_dated(session, dataset)
    if not dated and (options.year or options.by not in (None, "all")):
        asked = f"--year {options.year[0]}" if options.year else f"--by {options.by}"
        raise SpatialdbError(f"{dataset.name} has no dates, so {asked} cannot apply. Load it with --time.")
    if not dated and "moments" in options.needs:
        raise SpatialdbError(f"{dataset.name} has no dates, which {options.command} needs. Load it with --time.")
    query = Query(
        options.points.conditions, options.year, options.by or ("year" if dated and options.by_year else "all")
    )
    if options.split is not None:
        split = extraction.split_by(session, dataset, query, options.split)
        needs_all = values is None or (second and second.values == "rest")
        query = replace(query, split=split if needs_all else split.narrowed(values or ()))
    other = _other(session, dataset, second, query) if second and second.values != "rest" else None
    total = dataset.n_points + (other[0].n_points if other and other[0] is not dataset else 0)
    streamed = options.streams and not options.distinct and (bool(options.scheduler) or total > IN_MEMORY)
    for each in {dataset.name: dataset, **({other[0].name: other[0]} if other else {})}.values():
        if each.weighted and "weight" not in options.needs and not options.unweighted:
            session.report.note(f"{options.command} does not use weights: each point counts once.")
    selection = _read(session, dataset, options.points, region, _completed(query, dataset, region, options), streamed)
    if other and second:
        selection.other = _read(
            session, other[0], second, region, _completed(other[1], other[0], region, options), streamed
        )
    return selection


def _other(session: Session, first: Dataset, points: PointSet, query: Query) -> tuple[Dataset, Query]:
    dataset = first if points.dataset is None else datasets.require(session, points.dataset)
    if (dataset.crs == PLANE) != (first.crs == PLANE):
        raise SpatialdbError(
            f"Of {first.name} and {dataset.name}, only one is on a plain plane. Load both with their --crs."
        )
    split = replace(query.split, alone=True) if query.split and points.values == "own" else None
    if dataset is first or extraction.is_dated(session, dataset):
        return dataset, replace(query, conditions=points.conditions, split=split)
    return dataset, Query(points.conditions)  # it serves every period


def _completed(query: Query, dataset: Dataset, region: Region | None, options: Options) -> Query:
    never_compared = query.by == "all" and options.other_points is None
    unwanted = {"weight": not dataset.weighted or options.unweighted, "rough_days": never_compared}
    return replace(
        query,
        box=transform_box(region.shape.bounds, region.crs, dataset.crs) if region else None,
        extras=[need for need in options.needs if not unwanted.get(need)],
    )


def _read(
    session: Session, dataset: Dataset, points: PointSet, region: Region | None, query: Query, streamed: bool
) -> Selection:
    with session.report.progress(f"Reading {points.noun}", dataset.n_points if streamed else None) as advance:
        chunks: list[dict[str, Any]] = []
        if streamed:  # to disk, so that the database can be let go before the work starts
            scratch = Scratch()
            for columns in extraction.stream(session, dataset, query):
                chunks.append({name: scratch.keep(values) for name, values in columns.items()})
                advance(len(columns["x"]))
        else:
            chunks.append(extraction.extract(session, dataset, query))
        read = sum(len(chunk["x"]) for chunk in chunks)
        matching = extraction.count(session, dataset, query) if query.box else read
    years = extraction.years_present(session, dataset) if query.years and not matching else []
    return Selection(dataset, points, region, query, chunks, streamed, max(matching, read), years)
