"""Reads points from files and data frames: find the table, work out its columns, stream typed rows."""
