"""Choosing the bandwidth of a kernel density: by a rule of thumb, by likelihood, or by neighbours."""
