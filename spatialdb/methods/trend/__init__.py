"""Trends in counts over time."""
