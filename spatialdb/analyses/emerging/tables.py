"""The result tables of `emerging`, as the newest migration leaves them."""

import sqlalchemy as sa

from spatialdb.store.schema import Wkb, result_table
from spatialdb.zones.tables import PLACE

# Here, `counts` has one for each of the run's intervals.
emerging = result_table(
    "emerging",
    **PLACE,
    n_points=sa.BigInteger,
    pattern=sa.Text,
    change_per_year=sa.Double,
    z=sa.Double,
    outline_id=sa.Integer,
    counts=sa.ARRAY(sa.REAL),
)
emerging_outlines = result_table(
    "emerging_outlines",
    outline_id=sa.Integer,
    direction=sa.Text,
    n_points=sa.BigInteger,
    area_km2=sa.Double,
    change_per_year=sa.Double,
    p_value=sa.Double,
    lon=sa.Double,
    lat=sa.Double,
    geom=Wkb,
    counts=sa.ARRAY(sa.REAL),
)
emerging_intervals = result_table("emerging_intervals", interval_start=sa.Date, total=sa.Double)
