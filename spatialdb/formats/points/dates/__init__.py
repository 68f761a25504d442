"""Step 4: find the columns that date a point, and read them."""
