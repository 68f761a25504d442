"""The tests of significance that the analyses share."""
