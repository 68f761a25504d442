"""The optimal cell size by nugget-sill ratio (Chen et al. 2019)."""
