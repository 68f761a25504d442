"""Runs and their result tables: drafting, storing, finding and removing them."""

from typing import TYPE_CHECKING

from spatialdb._lazy import modules_on_demand

if not TYPE_CHECKING:
    __getattr__ = modules_on_demand(__name__)
