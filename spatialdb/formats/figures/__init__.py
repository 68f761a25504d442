"""Figures, drawn with Matplotlib but without pyplot, so that no window or global state is involved."""
