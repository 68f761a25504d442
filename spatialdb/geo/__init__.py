"""Private. Coordinate systems, lengths, grids and regions."""
