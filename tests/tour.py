"""A small database with every kind of result."""

import numpy as np
import shapely

import spatialdb
from spatialdb.simulation.points import PLACE

NOTE = "<img src=x onerror=alert(1)> it's"  # a series' name


def _in_degrees(shape):
    return shapely.transform(shape, lambda xy: np.column_stack(PLACE.lonlat(*xy.T)))


def fill(target, points=3000, coarseness=1):
    with spatialdb.connect(target) as db:
        db.load("sightings", spatialdb.simulate("change", points=points))
        db.add_layer("town", _in_degrees(shapely.box(-10_000, -10_000, 10_000, 10_000)), crs=4326)
        roads = [shapely.LineString([(-10_000, y), (10_000, y + 2000)]) for y in (-6000, 0, 4000)]
        db.add_layer("roads", [_in_degrees(road) for road in roads], crs=4326)
        yearly = {"region": "town", "by": "year"}
        db.kde("sightings", bandwidth=900, resolution=400, **yearly)
        db.kde("sightings", bandwidth=600 * coarseness, resolution=200 * coarseness, **yearly)
        db.hotspots("sightings", levels=[1, 2], name=NOTE, **yearly)
        db.point_density("sightings", radius=1000, **yearly)
        db.trend("sightings", interval="month", **yearly)
        db.ripley("sightings", rmax=2000, steps=100, simulations=39, **yearly)
        db.scale("sightings", sizes="400:1200:200", repeats=2, **yearly)
        db.access("sightings", access="roads", **yearly)
        db.lgcp("sightings", access="roads", mesh_edge=4000, resolution=1000 * coarseness, **yearly)
        db.areas("sightings", h3=7 - coarseness // 2, **yearly)
        for window in ("ytd", "28d"):
            db.areas("sightings", h3=6, region="town", last=window, name=window)
        db.emerging("sightings", h3=7 - coarseness // 2, **yearly)
        db.scan("sightings", simulations=39, max_radius=1500, **yearly)
        db.alerts("sightings", region="town", simulations=99)
        db.risk("sightings", cases="point_id % 3 = 0", bandwidth=900, resolution=400 * coarseness, **yearly)


def latest(db, analysis, year=2024):
    return next(run for run in db.runs(analysis=analysis, current=True) if run.year == year)
