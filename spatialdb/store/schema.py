"""The private tables, as the newest migration leaves them. Users query the views in sql/ instead."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB

STORE, POINTS = "sdb_store", "sdb_points"
Json = sa.JSON().with_variant(JSONB, "postgresql")
Wkb = sa.LargeBinary  # a geometry in the database, which is written and read as WKB
metadata = sa.MetaData(schema=STORE)
run_ids = sa.Sequence("run_ids", metadata=metadata)


def _table(name: str, /, **columns: Any) -> sa.Table:
    return sa.Table(name, metadata, *(sa.Column(column, kind) for column, kind in columns.items()))


datasets = _table(
    "datasets",
    name=sa.Text,
    link_sql=sa.Text,  # null for loaded points
    crs=sa.Text,
    srid=sa.Integer,
    n_points=sa.BigInteger,
    first_year=sa.Integer,
    last_year=sa.Integer,
    weighted=sa.Boolean,
    id_column=sa.Text,
    named_columns=Json,  # the x, y, time and weight that loads were told to use
    indexed=sa.Boolean,  # whether geom is stored, and so can have a spatial index
    home_lon=sa.Double,  # the centre of the dataset's equal-area projection, fixed at the first load
    home_lat=sa.Double,
    updated_at=sa.DateTime,
)
loads = _table("loads", dataset=sa.Text, source=sa.Text, digest=sa.Text, n_points=sa.BigInteger, loaded_at=sa.DateTime)

layers = _table(
    "layers", name=sa.Text, kind=sa.Text, crs=sa.Text, srid=sa.Integer, size=sa.BigInteger, updated_at=sa.DateTime
)
layer_features = _table("layer_features", layer=sa.Text, feature_id=sa.BigInteger, properties=Json, geom=Wkb)
layer_rasters = _table("layer_rasters", layer=sa.Text, part=sa.Integer, geotiff=sa.LargeBinary)

runs = _table(
    "runs",
    run_id=sa.BigInteger,
    batch=sa.Text,  # shared by the runs of one command
    analysis=sa.Text,
    dataset=sa.Text,
    name=sa.Text,
    period=sa.Text,
    period_kind=sa.Text,
    year=sa.Integer,
    version=sa.Integer,
    n_points=sa.BigInteger,
    crs=sa.Text,
    srid=sa.Integer,
    unit=sa.Double,  # metres in a unit of the CRS
    parameters=Json,
    summary=Json,
    input_fingerprint=sa.Text,
    device=sa.Text,
    seconds=sa.Double,
    software_version=sa.Text,
    created_at=sa.DateTime,
)

# Every table with a run_id but `runs` is a result table.
surfaces = _table(
    "surfaces",
    run_id=sa.BigInteger,
    level=sa.Integer,
    kernel=sa.Text,
    bandwidth_method=sa.Text,
    bandwidth=sa.Double,
    alpha=sa.Double,
    resolution=sa.Double,
    log_likelihood=sa.Double,
    peak=sa.Double,
    total_weight=sa.Double,
    smoothing=sa.Text,  # equal for surfaces that were smoothed alike
)
density_tiles = _table(
    "density_tiles",
    run_id=sa.BigInteger,
    level=sa.Integer,
    tile_x=sa.Integer,
    tile_y=sa.Integer,
    intensities=sa.ARRAY(sa.REAL),
    variances=sa.ARRAY(sa.REAL),  # null for the period `all`, which is never compared
)
density_overviews = _table(
    "density_overviews",
    run_id=sa.BigInteger,
    level=sa.Integer,
    shift=sa.Integer,  # a cell is the mean of 2^shift x 2^shift of the surface's
    tile_x=sa.Integer,
    tile_y=sa.Integer,
    intensities=sa.ARRAY(sa.REAL),
    variances=sa.ARRAY(sa.REAL),
)


def _results(name: str, /, **columns: Any) -> sa.Table:
    return _table(name, run_id=sa.BigInteger, **columns)


k_curves = _results(
    "k_curves", r=sa.Double, k=sa.Double, l=sa.Double, l_lower=sa.Double, l_upper=sa.Double, verdict=sa.Text
)
k_tests = _results(
    "k_tests",
    rmax=sa.Double,
    steps=sa.Integer,
    correction=sa.Text,
    test=sa.Text,
    simulations=sa.Integer,
    p_value=sa.Double,
)

hotspots = _results(
    "hotspots",
    level=sa.Integer,
    hotspot_id=sa.Integer,
    parent_id=sa.Integer,
    rank=sa.Integer,
    x=sa.Double,
    y=sa.Double,
    lon=sa.Double,
    lat=sa.Double,
    area_km2=sa.Double,
    n_points=sa.BigInteger,
    peak=sa.Double,
    geom=Wkb,
)
# The same shapes as runs of cells, so that SQL finds overlaps by an equi-join and not by testing every pair.
hotspot_strips = _results(
    "hotspot_strips",
    level=sa.Integer,
    hotspot_id=sa.Integer,
    cell_y=sa.BigInteger,
    first_x=sa.BigInteger,
    last_x=sa.BigInteger,
)
point_density = _results(
    "point_density",
    point_id=sa.BigInteger,
    x=sa.Double,
    y=sa.Double,
    lon=sa.Double,
    lat=sa.Double,
    count=sa.Double,
    mean_date=sa.DateTime,
    date_sd_days=sa.Double,
    date_skew=sa.Double,
)
trends = _results(
    "trends",
    area=sa.Text,
    slope_per_day=sa.Double,
    std_error=sa.Double,
    t=sa.Double,
    p_value=sa.Double,
    n_intervals=sa.Integer,
)
trend_counts = _results("trend_counts", area=sa.Text, interval_start=sa.Date, count=sa.Double)
nsr = _results(
    "nsr",
    cell_size=sa.Double,
    nsr=sa.Double,
    nsr_min=sa.Double,
    nsr_max=sa.Double,
    nugget=sa.Double,
    sill=sa.Double,
    range=sa.Double,
    r_squared=sa.Double,
    hom=sa.Double,
    is_optimal=sa.Boolean,
    is_hom_optimal=sa.Boolean,
)
variograms = _results(
    "variograms",
    cell_size=sa.Double,
    repeat=sa.Integer,
    lag=sa.Double,
    semivariance=sa.Double,
    n_pairs=sa.BigInteger,
    fitted=sa.Double,
)
scale_settings = _results("scale_settings", model=sa.Text, lag_width=sa.Double, nugget=sa.Text)
accessibility = _results(
    "accessibility", ks_statistic=sa.Double, p_value=sa.Double, median_points=sa.Double, median_region=sa.Double
)
accessibility_curves = _results(
    "accessibility_curves", distance=sa.Double, share_points=sa.Double, share_region=sa.Double
)
model_parameters = _results(
    "model_parameters",
    model=sa.Text,
    parameter=sa.Text,
    mean=sa.Double,
    sd=sa.Double,
    q025=sa.Double,
    q50=sa.Double,
    q975=sa.Double,
)
model_criteria = _results(
    "model_criteria",
    model=sa.Text,
    dic=sa.Double,
    waic=sa.Double,
    lpml=sa.Double,
    log_marginal_likelihood=sa.Double,
    specification=sa.Text,
)
model_cells = _results(
    "model_cells",
    model=sa.Text,
    x=sa.Double,
    y=sa.Double,
    lon=sa.Double,
    lat=sa.Double,
    median=sa.Double,
    sd=sa.Double,
    effort=sa.Double,
)


def result_tables() -> dict[str, sa.Table]:
    return {table.name: table for table in metadata.tables.values() if "run_id" in table.c and table is not runs}
