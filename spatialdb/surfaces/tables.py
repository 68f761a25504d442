"""The tables of surfaces, as the newest migration leaves them."""

import sqlalchemy as sa

from spatialdb.store.schema import result_table

surfaces = result_table(
    "surfaces",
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
    freedom=sa.Double,  # of the variances; null for the period `all` and in runs of format 0006, like the next
    z_threshold=sa.Double,  # from which a change is significant
)
density_tiles = result_table(
    "density_tiles",
    level=sa.Integer,
    tile_x=sa.Integer,
    tile_y=sa.Integer,
    intensities=sa.ARRAY(sa.REAL),
    variances=sa.ARRAY(sa.REAL),  # null for the period `all`, which is never compared
)
density_overviews = result_table(
    "density_overviews",
    level=sa.Integer,
    shift=sa.Integer,  # a cell is the mean of 2^shift x 2^shift of the surface's
    tile_x=sa.Integer,
    tile_y=sa.Integer,
    intensities=sa.ARRAY(sa.REAL),
    variances=sa.ARRAY(sa.REAL),
)
