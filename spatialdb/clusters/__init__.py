"""What `scan` and `alerts` share: their options, tables, words, figure and map."""
