"""Point density, trends and the optimal cell size."""

import sqlalchemy as sa

from spatialdb.store.ddl import create_results

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    double, text, integer, bigint, flag = sa.Double, sa.Text, sa.Integer, sa.BigInteger, sa.Boolean
    # fmt: off
    create_results(
        "point_density", point_id=bigint, x=double, y=double, lon=double, lat=double, count=double,
        mean_date=sa.DateTime, date_sd_days=double, date_skew=double,
    )
    create_results(
        "trends", area=text, slope_per_day=double, std_error=double, t=double, p_value=double, n_intervals=integer
    )
    create_results("trend_counts", area=text, interval_start=sa.Date, count=double)
    create_results(
        "nsr", cell_size=double, nsr=double, nsr_min=double, nsr_max=double, nugget=double, sill=double, range=double,
        r_squared=double, hom=double, is_optimal=flag, is_hom_optimal=flag,
    )
    create_results(
        "variograms", cell_size=double, repeat=integer, lag=double, semivariance=double, n_pairs=bigint, fitted=double
    )
    create_results("scale_settings", model=text, lag_width=double, nugget=text)
    # fmt: on
