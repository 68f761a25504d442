"""Select and extract: all that a command reads from the database, in one transaction."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from spatialdb._errors import SpatialdbError
from spatialdb.compute.scratch import Scratch
from spatialdb.geo.crs import PLANE, transform_box
from spatialdb.geo.region import Region, check_crs
from spatialdb.pipeline.calendars import calendar_for
from spatialdb.pipeline.inputs import Inputs
from spatialdb.pipeline.options import Options, PointSet
from spatialdb.store import layers
from spatialdb.store.database import Session
from spatialdb.store.points import datasets, dates, extraction
from spatialdb.store.points.datasets import Dataset
from spatialdb.store.points.extraction import Query
from spatialdb.store.points.time_columns import Calendar

IN_MEMORY = 20_000_000  # the points of a larger dataset go through disk, if the analysis can stream


@dataclass
class Extract:
    """One set of points, as the database gave them."""

    dataset: Dataset
    noun: str  # what messages call them
    query: Query
    chunks: list[dict[str, Any]]  # columns; one set of arrays, or many that are kept on disk
    streamed: bool
    matching: int  # points that pass the filters, in the region or not
    years: list[int]  # of the dataset; looked up only when nothing matches


@dataclass(frozen=True)
class Selection:
    options: Options
    region: Region | None
    inputs: Inputs
    points: Extract
    other_points: Extract | None  # see `Options.other_points`

    @property
    def dataset(self) -> Dataset:
        return self.points.dataset

    @property
    def calendar(self) -> Calendar:
        return self.points.query.calendar


def select(session: Session, name: str, options: Options, values: Collection[str] | None = None) -> Selection:
    """Read what the options ask of a dataset. `values` names those of a --split that are wanted, if not all."""
    dataset, second = datasets.require(session, name), options.other_points
    inputs = Inputs(session, options.inputs)
    region = None if options.region is None else layers.region(session, options.region)
    if region:
        check_crs(region.name, region.crs, dataset.crs)
    sources = [(dataset, options.points, _query(session, dataset, options, values))]
    if second and second.values != "rest":  # the rest of a split is among the first set
        other, query = _other_query(session, dataset, second, sources[0][2])
        sources.append((other, second, query))
    involved = {each.name: each for each, _, _ in sources}.values()
    if any(each.weighted for each in involved) and "weight" not in options.needs and not options.unweighted:
        session.report.note(f"{options.command} does not use weights: each point counts once.")
    is_large = sum(each.n_points for each in involved) > IN_MEMORY
    streamed = options.streams and not options.distinct and (is_large or bool(options.scheduler))
    first, *others = [
        _read(session, each, points.noun, _completed(query, each, region, options), streamed)
        for each, points, query in sources
    ]
    return Selection(options, region, inputs, first, others[0] if others else None)


def _query(session: Session, dataset: Dataset, options: Options, values: Collection[str] | None) -> Query:
    query = Query(options.points.conditions, options.year, calendar_for(session, dataset, options))
    if options.split is None:
        return query
    split = extraction.split_by(session, dataset, query, options.split)
    if values is None or (options.other_points and options.other_points.values == "rest"):
        return replace(query, split=split)
    return replace(query, split=split.narrowed(values))


def _other_query(session: Session, first: Dataset, points: PointSet, query: Query) -> tuple[Dataset, Query]:
    """The dataset and the query of the second set, given those of the first."""
    dataset = first if points.dataset is None else datasets.require(session, points.dataset)
    if (dataset.crs == PLANE) != (first.crs == PLANE):
        raise SpatialdbError(
            f"Of {first.name} and {dataset.name}, only one is on a plain plane. Load both with their --crs."
        )
    split = replace(query.split, alone=True) if query.split and points.values == "own" else None
    calendar = query.calendar
    if dataset is not first and calendar.kind != "all":  # the same periods, by the precision of its own dates
        has_midnight = calendar.kind != "hour" or dates.midnight_is_a_time(session, dataset)
        calendar = replace(calendar, dates=dates.recorded_dates(session, dataset), midnight_is_a_time=has_midnight)
    if dataset is first or extraction.is_dated(session, dataset):
        return dataset, replace(query, conditions=points.conditions, calendar=calendar, split=split)
    return dataset, Query(points.conditions)  # it serves every period


def _completed(query: Query, dataset: Dataset, region: Region | None, options: Options) -> Query:
    """With the region's box, and those of the needed columns that can matter."""
    never_compared = query.calendar.kind == "all" and options.other_points is None
    unwanted = {"weight": not dataset.weighted or options.unweighted, "rough_days": never_compared}
    extras = [need for need in options.needs if not unwanted.get(need)]
    return replace(
        query,
        box=transform_box(region.shape.bounds, region.crs, dataset.crs) if region else None,
        extras=["rough_days" if need == "days" and options.takes_months else need for need in extras],
    )


def _read(session: Session, dataset: Dataset, noun: str, query: Query, streamed: bool) -> Extract:
    with session.report.progress(f"Reading {noun}", dataset.n_points if streamed else None) as advance:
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
    return Extract(dataset, noun, query, chunks, streamed, max(matching, read), years)
