"""Distances from roads as a measure of sampling effort, which `access` and `lgcp` share."""
