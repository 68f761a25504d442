"""Speed, as ratios to a peer that is timed in the same run. All points are simulated."""
