"""The Python API: `connect`, then one method for each command. Heavy libraries load on first use."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Concatenate, Literal, ParamSpec, Self

from spatialdb import analyses, formats, pipeline, reporting, store
from spatialdb._errors import SpatialdbError
from spatialdb._records import Comparison, Loaded, Refreshed, Run
from spatialdb._report import Reporter
from spatialdb.analyses import ANALYSES
from spatialdb.formats.points.options import ReadOptions
from spatialdb.pipeline.options import Options
from spatialdb.pipeline.requests import Request

if TYPE_CHECKING:  # at run time, each of these modules loads when it is first used
    import pyarrow as pa

    import spatialdb.formats.layers
    import spatialdb.pipeline.execution
    import spatialdb.pipeline.freshness
    import spatialdb.pipeline.loading
    import spatialdb.pipeline.reading.plotting
    import spatialdb.pipeline.reading.results
    import spatialdb.pipeline.reading.snapshot
    import spatialdb.pipeline.refreshing
    import spatialdb.reporting.page
    import spatialdb.store.admin
    import spatialdb.store.attributes
    import spatialdb.store.points.linking
    import spatialdb.store.postgis.dashboards
    import spatialdb.store.postgis.rights
    import spatialdb.store.results.pending
    import spatialdb.store.targets  # noqa: F401
    from spatialdb.store.database import Store

_Options = ParamSpec("_Options")
_Path = str | os.PathLike[str]
_Runs = int | str | Run | Sequence[int | Run]


def connect(target: _Path | None = None) -> Database:
    """Use a DuckDB file or a `postgresql://` URL. The default is `$SPATIALDB_URL`, then `./spatialdb.duckdb`.

    Nothing is opened yet, and nothing stays open between calls. Notes and warnings go to the `spatialdb` logger.
    """
    return Database(target)


def simulate(
    pattern: str = "change",
    *,
    points: int = 10_000,
    seed: int = 0,
    sigma: float | None = None,
    centres: int | None = None,
    zeta: float | None = None,
    layers: _Path | None = None,
) -> pa.Table:
    """Draw a seeded point pattern that `Database.load` takes.

    `sigma` and `centres` shape the pattern `normal`. `zeta` thins the pattern `cox`. The pattern's region, and the
    roads and covariate of `cox`, are written to the folder `layers`.
    """
    from spatialdb.simulation.points import simulated_points

    return simulated_points(
        pattern, points, seed, sigma=sigma, centres=centres, zeta=zeta, layers=None if layers is None else Path(layers)
    )


def _method_for(model: Callable[_Options, Options]) -> Callable[Concatenate[Database, str, _Options], list[Run]]:
    """A method whose keywords are the model's fields, for type checkers and `help` alike."""
    analysis: Any = model

    def method(self: Database, dataset: str, **options: Any) -> list[Run]:
        return self._analyse(dataset, analysis.parse(options))

    keywords = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=inspect.Parameter.empty if field.is_required() else field.default,
        )
        for name, field in analysis.model_fields.items()
    ]
    first = list(inspect.signature(method).parameters.values())[:2]
    described = "\n".join(f"{name}: {field.description}" for name, field in analysis.model_fields.items())
    method.__doc__ = f"{analysis.__doc__.splitlines()[0]}\n\n{described}"
    method.__name__ = analysis.command.replace("-", "_")
    method.__signature__ = inspect.signature(method).replace(parameters=first + keywords)  # type: ignore[attr-defined]
    return method  # type: ignore[return-value]


class Database:
    """Get one from `connect`. A mistake raises `SpatialdbError` and changes nothing.

    Where a method takes runs, give a `Run`, its id, a list of either, or a dataset's name for the runs of the last
    command on it.
    """

    _report = Reporter()

    def __init__(self, target: _Path | None = None) -> None:
        self._target = os.environ.get("SPATIALDB_URL") or "spatialdb.duckdb" if target is None else os.fspath(target)

    @cached_property
    def _store(self) -> Store:
        return store.database.Store(store.targets.backend_for(self._target), self._report, ANALYSES)

    def __repr__(self) -> str:
        return f"<spatialdb.Database {self._store.backend.label}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Free the embedded engine's memory. The object can still be used."""
        if "_store" in vars(self):
            self._store.backend.close()

    def load(
        self,
        dataset: str,
        *sources: Any,
        x: str | None = None,
        y: str | None = None,
        time: str | None = None,
        weight: str | None = None,
        id: str | None = None,
        crs: str | int | None = None,
        replace: bool = False,
        keep_absences: bool = False,
        date_format: str | None = None,
        encoding: str | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
        layer: str | None = None,
        rejects: _Path | None = None,
        timezone: str | None = None,
    ) -> Loaded:
        """Append points from files, Arrow tables or data frames. Coordinates and dates are found by themselves.

        Rows whose `occurrenceStatus` is absent are left out, unless `keep_absences` is set. Times that carry an
        offset become local times of the `timezone`, such as America/Chicago, if one is given.
        """
        if not sources:
            raise SpatialdbError("Give a file or a data frame to load.")
        options = ReadOptions(
            x=x, y=y, time=time, weight=weight, id=id, crs=_text(crs), date_format=date_format, encoding=encoding,
            delimiter=delimiter, decimal=decimal, sheet=sheet, layer=layer, keep_absences=keep_absences,
            timezone=timezone,
        )  # fmt: skip
        rejects = None if rejects is None else Path(rejects)
        return pipeline.loading.load(self._store, dataset, sources, options, replace=replace, rejects=rejects)

    def link(
        self,
        dataset: str,
        sql: str,
        *,
        x: str | None = None,
        y: str | None = None,
        time: str | None = None,
        weight: str | None = None,
        id: str | None = None,
        crs: str | int | None = None,
        replace: bool = False,
        timezone: str | None = None,
    ) -> Loaded:
        """Make a dataset of a query over your own tables. Nothing is copied, so it follows their changes."""
        options = ReadOptions(x=x, y=y, time=time, weight=weight, id=id, crs=_text(crs), timezone=timezone)
        with self._store.writing() as session:
            return store.points.linking.link(session, dataset, sql, options, replace=replace)

    def add_layer(
        self,
        name: str,
        source: Any,
        *,
        crs: str | int | None = None,
        replace: bool = False,
        layer: str | None = None,
        where: str | None = None,
        encoding: str | None = None,
    ) -> None:
        """Store polygons, lines or a raster, from a file or from Shapely geometries.

        `where` keeps the features whose attributes meet it, such as `"district = 11"`.
        """
        store.names.check_name(name, "layer")
        test = None if where is None else partial(store.attributes.meeting, where)
        options = formats.layers.LayerOptions(_text(crs), layer, encoding, test)
        with formats.layers.read_layer(source, options, self._report) as data, self._store.writing() as session:
            store.layers.add(session, name, data, replace=replace)

    kde = _method_for(analyses.Kde)
    hotspots = _method_for(analyses.Hotspots)
    risk = _method_for(analyses.Risk)
    point_density = _method_for(analyses.PointDensity)
    trend = _method_for(analyses.Trend)
    areas = _method_for(analyses.Areas)
    emerging = _method_for(analyses.Emerging)
    scan = _method_for(analyses.Scan)
    alerts = _method_for(analyses.Alerts)
    ripley = _method_for(analyses.Ripley)
    scale = _method_for(analyses.Scale)
    access = _method_for(analyses.Access)
    lgcp = _method_for(analyses.Lgcp)

    def _analyse(self, dataset: str, options: Options) -> list[Run]:
        return pipeline.execution.run(self._store, ANALYSES, Request(dataset, options))

    def compare(
        self,
        analysis: str,
        dataset: str,
        period_from: str | int,
        period_to: str | int,
        *,
        name: str = "default",
        level: int | None = None,
    ) -> Comparison:
        """Report what changed between the current runs of two periods."""
        periods = (str(period_from), str(period_to))
        return pipeline.reading.results.compare(self._store, ANALYSES, analysis, dataset, periods, name, level)

    def datasets(self) -> pa.Table:
        with self._store.reading() as session:
            return store.points.datasets.listing(session)

    def layers(self) -> pa.Table:
        with self._store.reading() as session:
            return store.layers.listing(session)

    def runs(
        self, dataset: str | None = None, *, analysis: str | None = None, current: bool = False, check: bool = False
    ) -> list[Run]:
        """Every version of every run, oldest first, or with `current` only the newest versions.

        `check` sets `is_stale` on the current ones: whether their points or layers have changed since.
        """
        if analysis is not None:
            ANALYSES.require(analysis)
        with self._store.reading() as session:
            found = store.results.runs.listing(session, dataset, analysis, current=current)
        if not (check and found):
            return found
        return pipeline.freshness.marked(self._store, ANALYSES, found)

    def rerun(self, runs: _Runs) -> list[Run]:
        """Compute runs of one command again, from their stored parameters and settings, and today's points."""
        return pipeline.refreshing.rerun(self._store, ANALYSES, self.show(runs))

    def refresh(self, dataset: str | None = None, *, dry_run: bool = False) -> Refreshed:
        """Bring every series up to date. One that fails is listed in `failures`, and does not stop the others."""
        return pipeline.refreshing.Refresh(self._store, ANALYSES, dry_run).run(dataset)

    def report(self, dataset: str, path: _Path, *, region: str | None = None, where: str | None = None) -> None:
        """Write one HTML page on where the points are and what changed. It first runs the analyses that are missing."""
        reporting.page.write(self._store, dataset, Path(path), region, where)

    def show(self, runs: _Runs) -> list[Run]:
        """Look runs up."""
        with self._store.reading() as session:
            return pipeline.reading.results.resolve(session, runs)

    def result(self, runs: _Runs, view: str | None = None, *, level: int | None = None) -> pa.Table:
        """The runs' rows of their main view, or of another, whatever their version."""
        with self._store.reading() as session:
            return pipeline.reading.results.result(session, ANALYSES, runs, view, level)

    def sql(self, query: str) -> pa.Table:
        """Run any SQL, and return its last result. Geometries come as WKB."""
        return self._store.run_script(query)

    def plot(
        self,
        runs: _Runs,
        path: _Path,
        *,
        change: bool = False,
        level: int | None = None,
        min_count: float | None = None,
    ) -> None:
        """Draw the runs side by side, or with `change`, the change from the earliest period to the latest."""
        pipeline.reading.plotting.plot(
            self._store, ANALYSES, runs, Path(path), change=change, level=level, min_count=min_count
        )

    def export(self, runs: _Runs, path: _Path, *, view: str | None = None, level: int | None = None) -> None:
        """Write results in the format that the file's ending names."""
        pipeline.reading.results.export(self._store, ANALYSES, runs, Path(path), view, level)

    def drop(self, kind: Literal["dataset", "layer", "run"], name: _Runs) -> None:
        """Remove a dataset with its runs, a layer, or runs."""
        if kind not in ("dataset", "layer", "run"):
            raise SpatialdbError(f"Say what to drop: dataset, layer or run, not {kind}.")
        with self._store.writing() as session:
            if kind == "run":
                store.results.runs.drop(
                    session, [run.run_id for run in pipeline.reading.results.resolve(session, name)]
                )
            else:
                (store.results.runs.drop_dataset if kind == "dataset" else store.layers.drop)(session, str(name))

    def prune(self, dataset: str | None = None, *, keep: int = 1, dry_run: bool = False) -> list[Run]:
        """Remove all but the newest `keep` versions of each run, and return those removed."""
        with self._store.reading() if dry_run else self._store.writing() as session:
            return (store.results.runs.outdated if dry_run else store.results.runs.prune)(session, dataset, keep)

    def upgrade(self) -> None:
        """Create the schema, or bring it up to this release. Any other call does so too when it must."""
        with self._store.writing():
            pass

    def info(self) -> dict[str, Any]:
        """What the database is, and how much it holds."""
        return store.admin.info(self._store)

    def grant(self, role: str, kind: Literal["reader", "analyst", "none"]) -> None:
        """On PostGIS: a reader may query the results, and an analyst may also submit jobs. `none` takes it all back."""
        self._store.backend.require_server("db grant")
        with self._store.writing() as session:
            store.postgis.rights.grant(session, role, kind)

    def snapshot(self, folder: _Path) -> list[Path]:
        """Write the current results as Parquet, a file for each view."""
        return pipeline.reading.snapshot.write(self._store, ANALYSES, Path(folder))

    def dashboard(self, path: _Path, *, role: str) -> None:
        """On PostGIS: write a dashboard for Apache Superset to import, which connects as this role."""
        store.postgis.dashboards.write_for_superset(self._store, Path(path), role)

    def recover(self) -> list[Run]:
        """Store the results that were kept on disk because the database was locked or away."""
        return store.results.pending.recover(self._store)


def _text(crs: str | int | None) -> str | None:
    return None if crs is None else str(crs)
