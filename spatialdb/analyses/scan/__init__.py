"""`scan`: where and when anything changed."""
