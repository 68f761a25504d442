"""Accessibility: whether points lie nearer to roads than their region does."""
