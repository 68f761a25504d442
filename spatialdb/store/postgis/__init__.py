"""All that is particular to PostgreSQL with PostGIS."""

from typing import TYPE_CHECKING

from spatialdb._lazy import modules_on_demand

if not TYPE_CHECKING:
    __getattr__ = modules_on_demand(__name__)
