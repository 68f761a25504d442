"""The tests of significance that the analyses share. Each that gives a verdict takes its level as `alpha`."""
