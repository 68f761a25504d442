"""Computes `lgcp`: lay out the mesh, quadrature and maps once, then fit each period's models and record them."""

import dataclasses
import json
import math
from typing import Any

import numpy as np
import shapely

from spatialdb._errors import SpatialdbError, counted
from spatialdb.analyses.lgcp import tables
from spatialdb.analyses.lgcp.covariates import Classes, Covariates, checked_offset
from spatialdb.analyses.lgcp.options import Lgcp
from spatialdb.analyses.lgcp.summary import Estimate, FittedModel, LgcpSummary
from spatialdb.compute.placement import Progress, map_units
from spatialdb.effort.distances import distance_maps
from spatialdb.effort.tables import accessibility_curves
from spatialdb.findings import wording
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.geo.lengths import format_length, round_length
from spatialdb.geo.quadrature import Quadrature, quadrature, squares_over
from spatialdb.methods.access.nearness import shares_within
from spatialdb.methods.lgcp.mesh import Mesh
from spatialdb.methods.lgcp.model import Model, Priors, Structure
from spatialdb.methods.lgcp.posterior import Posterior
from spatialdb.methods.lgcp.predictor import Predictor
from spatialdb.methods.time.periods import ALL
from spatialdb.pipeline.gazetteer import Gazetteer
from spatialdb.pipeline.inputs import WholeLayer
from spatialdb.pipeline.interfaces import Computation, Settings
from spatialdb.pipeline.raster_map import RasterMap
from spatialdb.pipeline.study import Sample, Samples, Study
from spatialdb.store.results.drafts import Draft

_FEWEST_POINTS = 10
_MANY_REPEATS = 0.02  # of the points
_USUAL_NODES, _MOST_NODES = 1500, 100_000
_USUAL_CELLS, _MOST_CELLS = 20_000, 2_000_000
_FEWEST_PLACES, _PROBES, _MOST_PLACES = 50_000, 250_000, 1_000_000  # of the quadrature
_AREA_A_NODE = math.sqrt(3) / 2  # in squared edges


class LgcpComputation(Computation[Lgcp, Settings]):
    def compute(self, samples: Samples) -> None:
        samples.require_points(_FEWEST_POINTS)
        if not samples:
            return
        with self.study.report.progress("Mesh and covariates"):
            models = _CoxModels(self.study, self.options, max(samples, key=len))
        for sample in samples.wanted:
            with samples.run(sample) as run:
                models.fit(sample, run)


@dataclasses.dataclass(frozen=True)
class _Fitted:
    """One model's posterior, as far as it is stored."""

    coefficients: list[Any]
    hyperparameters: dict[str, Any]
    criteria: dict[str, float]
    intensity: tuple[Floats, Floats]  # (cells,) each: the median and the standard deviation


def _fit(
    model: Model, start: dict[str, float], cells: Predictor, squares: Ints, counts: Any, seed: int, progress: Progress
) -> _Fitted:
    posterior = Posterior(model, start, progress.advance)
    criteria = dataclasses.asdict(posterior.criteria(squares, counts, seed))
    criteria["log_marginal_likelihood"] = posterior.explored.log_marginal_likelihood
    return _Fitted(posterior.coefficients(), posterior.hyperparameters(), criteria, posterior.intensity(cells))


class _CoxModels:
    """What the periods share: the priors, the mesh, the quadrature, and the covariates and distances on both."""

    def __init__(self, study: Study, options: Lgcp, largest: Sample) -> None:
        assert study.shape is not None
        self._study, self._options, region = study, options, study.shape
        self._width = 2 * shapely.minimum_bounding_radius(region)
        given = {"range": options.prior_range, "sigma": options.prior_sigma, "log_zeta": options.prior_log_zeta}
        priors: dict[str, Any] = {"range": (self._width / 20, 0.05)}
        self._priors = Priors(**priors | {name: value for name, value in given.items() if value})
        self._resolution = options.resolution or round_length(math.sqrt(region.area / _USUAL_CELLS))
        _check_size("--resolution", self._resolution, region.area, _MOST_CELLS, "cells")
        self._mesh = self._build_mesh(region) if options.field else None

        probes = quadrature(region, _PROBES)
        maps, categories, offsets = (
            [RasterMap(study, study.inputs[WholeLayer(name)], probes) for name in names if name is not None]
            for names in (options.covariate, options.category, [options.offset])
        )
        self._offset = next(iter(offsets), None)
        self._metres = distance_maps(study, options, probes)
        names = [study.inputs[each].name for each in options.roads]
        self._zetas = [f"zeta:{name}" for name in names] if len(names) > 1 else ["zeta"] * len(names)
        rasters = [each.cells_hit for each in maps] + [4 * each.cells_hit for each in categories + offsets]
        grid = quadrature(region, self._places_wanted(rasters, probes, largest))
        exposures = checked_offset(self._offset, grid) if self._offset else np.ones(len(grid.x))
        self._grid = grid = grid.only(exposures > 0)
        classes = [Classes(each, probes, grid) for each in categories]
        self._covariates = Covariates(maps, classes, probes, study.report, standardize=options.standardize)
        areas = grid.area_each * exposures[exposures > 0] if self._offset else grid.area_each
        self._structure = Structure(self._mesh, self._predictor(grid.x, grid.y), areas)
        self._grid_km = self._km(grid.x, grid.y)

        x, y = ((index + 0.5) * self._resolution for index in squares_over(region, self._resolution))
        inside = shapely.contains_xy(region, x, y)
        if not inside.any():
            raise SpatialdbError(
                f"At a --resolution of {format_length(self._resolution)}, no cell's centre is in the region."
            )
        self._x, self._y = x[inside], y[inside]
        self._cells, self._cells_km = self._predictor(self._x, self._y), self._km(self._x, self._y)

    def _places_wanted(self, rasters: list[int], probes: Quadrature, largest: Sample) -> int:
        """Enough to see every cell of a raster, every triangle, and the strips along the roads where points are."""
        wanted = [_FEWEST_PLACES, *rasters, 12 * len(self._mesh.nodes if self._mesh else ())]
        step = len(largest) // 5000 + 1
        for metres in self._metres:
            near = np.quantile(metres(largest.x[::step], largest.y[::step]), 0.75)
            share = max((metres(probes.x[::20], probes.y[::20]) <= near).mean(), 1e-3)
            wanted.append(int(max(_FEWEST_PLACES, 20 * len(largest)) / share))
        return min(max(wanted), _MOST_PLACES)

    def _build_mesh(self, region: shapely.Geometry) -> Mesh:
        # Nodes also fill a border round the region, which for a thin one is most of them.
        edge = self._options.mesh_edge or float(
            f"{max(math.sqrt(region.area / _AREA_A_NODE / _USUAL_NODES), region.length / 5000):.2g}"
        )
        _check_size("--mesh-edge", edge, region.area / _AREA_A_NODE, _MOST_NODES, "nodes")
        if edge > self._width / 3:
            raise SpatialdbError(
                f"A --mesh-edge of {format_length(edge)} is too long for a region {format_length(self._width)} across."
            )
        return Mesh(region, edge)

    def _predictor(self, x: Floats, y: Floats) -> Predictor:
        return Predictor.at(self._mesh, x, y, self._covariates(x, y))

    def _km(self, x: Floats, y: Floats) -> Floats:
        """(layers of access, n) distances to roads."""
        return np.reshape([metres(x, y) / 1000 for metres in self._metres], (len(self._metres), len(x)))

    def _log_offsets(self, x: Floats, y: Floats) -> float:
        """The sum of the offset's log over the points, which is part of the likelihood."""
        if not self._offset:
            return 0.0
        values, frame = self._offset(x, y), self._study.frame
        if len(unseen := np.flatnonzero(values <= 0)):
            first = wording.coordinates(Gazetteer(frame).place(x[unseen[0]], y[unseen[0]], 0))
            raise SpatialdbError(
                f"The offset {self._offset.name} is zero at {counted(len(unseen), 'point')}, the first at {first}, so "
                "nothing could have been seen there. Correct the raster, or leave such points out with --where."
            )
        return float(np.log(values).sum())

    def _note_empty_classes(self, sample: Sample) -> None:
        if empty := [name for each in self._covariates.classes for name in each.without_points(sample.x, sample.y)]:
            self._study.report.note(
                f"No points lie in {', '.join(empty)}{_during(sample)}. The data say only that intensity is low there; "
                "how low comes from the prior."
            )

    def fit(self, sample: Sample, run: Draft) -> None:
        """Fits each model to one period, and records it."""
        order = np.lexsort((sample.x, sample.y))  # sums then do not depend on the order that the database gave
        x, y = sample.x[order], sample.y[order]
        self._warn_of_repeats(sample, int(np.count_nonzero((x[1:] == x[:-1]) & (y[1:] == y[:-1]))))
        log_offsets = self._log_offsets(x, y)
        self._note_empty_classes(sample)
        points, km, counts = self._predictor(x, y), self._km(x, y), self._grid.counts(x, y)
        start = {"range": max(self._width / 5, self._priors.range[0]), "sigma": 0.7}  # of the search for the mode
        start |= {name: 0.5 / max(np.square(own).mean(), 1e-4) for name, own in zip(self._zetas, km, strict=True)}
        if self._metres:
            nearest = self._grid_km.min(axis=0)
            at = np.linspace(0, np.quantile(nearest, 0.99), 60)
            curves = {
                "distance": at * 1000,
                "share_points": shares_within(km.min(axis=0), at),
                "share_region": shares_within(nearest, at),
            }
            run.add(accessibility_curves, **curves)
        models = [
            Model(self._structure, points, self._priors, (km, self._grid_km) if name == "vse" else None, self._zetas)
            for name in self._options.models
        ]
        with self._study.report.progress(f"Models {sample.period}", 1.1 * len(models)) as advance:
            shared = (start, self._cells, self._grid.cell, counts, self._options.seed, Progress(advance))
            recorded = {}
            for name, fitted in zip(self._options.models, map_units(_fit, models, *shared), strict=True):
                fitted.criteria["log_marginal_likelihood"] += log_offsets
                recorded[name] = self._record(run, name, fitted)
        run.summary.update(self._summary(recorded).as_stored())

    def _summary(self, models: dict[str, FittedModel]) -> LgcpSummary:
        covariates, mesh = self._covariates, self._mesh
        scalings = zip(covariates.names, covariates.means, covariates.sds, strict=True)
        return LgcpSummary(
            models=models,
            resolution=self._resolution,
            quadrature_points=len(self._grid.x),
            priors=dataclasses.asdict(self._priors),
            mesh_edge=mesh.edge if mesh else None,
            mesh_nodes=len(mesh.nodes) if mesh else None,
            covariates={name: {"centre": centre, "scale": scale} for name, centre, scale in scalings},
            baselines=[each.names[0] for each in covariates.classes],
        )

    def _warn_of_repeats(self, sample: Sample, repeats: int) -> None:
        if repeats >= _MANY_REPEATS * len(sample):
            self._study.report.warn(
                f"Use --distinct unless these are separate events: {repeats:,} of the {len(sample):,} points"
                f"{_during(sample)} {'repeats' if repeats == 1 else 'repeat'} another's place. Repeats distort the "
                "coefficients, shorten the range and narrow the intervals."
            )

    def _record(self, run: Draft, name: str, fitted: _Fitted) -> FittedModel:
        frame, options, criteria = self._study.frame, self._options, fitted.criteria
        found = (
            dict(zip(["intercept", *self._covariates.names], fitted.coefficients, strict=True)) | fitted.hyperparameters
        )
        for parameter, summary in found.items():
            run.add(tables.model_parameters, model=name, parameter=parameter, **dataclasses.asdict(summary))
        offset = [self._offset.name] if self._offset else []
        specification = json.dumps([sorted(self._covariates.names), options.field, options.standardize, *offset])
        run.add(tables.model_criteria, model=name, specification=specification, **criteria)
        (median, sd), (lon, lat) = fitted.intensity, frame.lonlat(self._x, self._y)
        zetas = np.array([found[zeta].q50 if zeta in found else 0.0 for zeta in self._zetas])
        effort = np.exp(-zetas @ self._cells_km**2 / 2) * (self._offset(self._x, self._y) if self._offset else 1)
        run.add(
            tables.model_cells,
            model=name,
            x=self._x / frame.unit,
            y=self._y / frame.unit,
            lon=lon,
            lat=lat,
            median=median,
            sd=sd,
            effort=effort,
        )
        if self._mesh and found["range"].q50 < 3 * self._mesh.edge:
            self._study.report.warn(
                f"The {name} model's range ({format_length(found['range'].q50)}) is under three mesh edges, so the "
                f"mesh shapes it. Try --mesh-edge {format_length(round_length(found['range'].q50 / 5))}."
            )
        estimates = [Estimate(name=parameter, **dataclasses.asdict(each)) for parameter, each in found.items()]
        return FittedModel(**criteria, parameters=estimates)


def _during(sample: Sample) -> str:
    return "" if sample.period == ALL else f" in {sample.period}"


def _check_size(option: str, length: float, area: float, most: int, what: str) -> None:
    if area / length**2 > most:
        raise SpatialdbError(
            f"A {option} of {format_length(length)} makes about {area / length**2:,.0f} {what}, above the limit of "
            f"{most:,}. Use {format_length(round_length(math.sqrt(area / most), up=True))} or more."
        )
