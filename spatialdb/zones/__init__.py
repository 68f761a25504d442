"""Districts, hexagons and squares to count in, which `areas` and `emerging` share."""
