"""Private. Where work runs."""
