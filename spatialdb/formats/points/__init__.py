"""Reads points from files and data frames. Start at `reader.py`.

A source is read twice. The first pass, in `surveying/`, takes it through the steps `opening/`, `splitting/`,
`columns/`, `dates/` and `places/`, and refuses it if it is unclear. The second, in `stream.py`, yields typed rows.
The steps decide in Python from a source's first rows, and then write the SQL by which DuckDB reads all of them.
"""
