"""What reads stored runs back, as far as it is the same for every analysis: compare, plot, export, snapshot."""

from typing import TYPE_CHECKING

from spatialdb._lazy import modules_on_demand

if not TYPE_CHECKING:
    __getattr__ = modules_on_demand(__name__)
