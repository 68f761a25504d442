"""`alerts`: what is unusual now."""
