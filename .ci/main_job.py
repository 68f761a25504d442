"""The main job on both databases: load, every analysis, compare, export, plot, report and serve.

It needs no test library, and writes into the current folder.
"""

import urllib.request
from pathlib import Path

import cluster
import tour
from distributed import LocalCluster
from driving import run, serving

import spatialdb
from spatialdb.analyses import ANALYSES


def main_job(target: str) -> None:
    tour.fill(target, points=1500, coarseness=2)
    with spatialdb.connect(target) as db:
        for analysis in ANALYSES:
            latest = tour.latest(db, analysis)
            if analysis != "alerts":  # whose periods are days
                db.compare(analysis, "sightings", 2023, 2024, name=latest.name)
            db.plot(latest.run_id, "plot.png")
            db.export(latest.run_id, "table.parquet")
        density, hot_spots = tour.latest(db, "kde").run_id, tour.latest(db, "hotspots").run_id
        db.export(density, "density.tif")
        db.add_layer("density", "density.tif")
        for name in ("spots.geojson", "spots.gpkg", "spots.csv"):
            db.export(hot_spots, name)
        db.load("again", "points.parquet")
    run(target, "load", "text", "points.csv")
    with LocalCluster(n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None) as dask:
        run(target, "kde", "text", "--scheduler", dask.scheduler_address)
    run(target, "report", "text", "report.html")
    assert "The pattern has changed" in Path("report.html").read_text()
    assert "hotspots" in run(target, "runs").stdout
    with serving(target) as address:
        for path in ("", "docs", "openapi.json", "api/runs", f"tiles/{density}/0/0/0.png"):
            urllib.request.urlopen(f"{address}/{path}")


if __name__ == "__main__":
    assert "--bandwidth" in run(None, "kde", "--help").stdout
    run(None, "simulate", "change", "points.csv", "--points", 20_000)
    run(None, "simulate", "change", "points.parquet", "--points", 1000)
    main_job("job.duckdb")
    print("The job runs on DuckDB.", flush=True)
    with cluster.server() as server:
        assert server, cluster.HOW_TO_GET_ONE
        with cluster.database(server) as url:
            main_job(url)
    print("The job runs on PostGIS.")
