"""Step 1: open a file or a data frame, of whatever format, as a `Source`."""
