"""Step 5: read coordinates, however they are written, and settle their CRS."""
