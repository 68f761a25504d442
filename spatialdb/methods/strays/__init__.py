"""Strays: the few points that lie far from all the others, as failed geocodes do."""
