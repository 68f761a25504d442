"""The first pass over a source: it runs the steps, counts what they give, and refuses or warns."""
