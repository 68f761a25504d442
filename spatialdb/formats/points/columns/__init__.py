"""Step 3: choose the columns for coordinates, weight and id, and find the type of the others."""
