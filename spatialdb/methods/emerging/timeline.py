"""Old names."""

from spatialdb.methods.emerging.patterns import FEWEST_INTERVALS
from spatialdb.methods.emerging.patterns import choose_intervals as intervals
from spatialdb.methods.time.blocks import StratifiedBlocks as Blocks
from spatialdb.methods.time.blocks import stratified_blocks as blocks
from spatialdb.methods.time.coverage import Intervals

__all__ = ["FEWEST_INTERVALS", "Blocks", "Intervals", "blocks", "intervals"]
