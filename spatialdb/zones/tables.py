"""The columns that name and place an area, in the tables of `areas` and `emerging`."""

import sqlalchemy as sa

from spatialdb.store.schema import Wkb

PLACE = {"area": sa.Text, "x": sa.Double, "y": sa.Double, "lon": sa.Double, "lat": sa.Double, "geom": Wkb}
