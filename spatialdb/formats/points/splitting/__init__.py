"""Step 2: split the lines of a text table into a header and rows of fields."""
