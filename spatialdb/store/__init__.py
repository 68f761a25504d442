"""Private. All that speaks SQL to the database. The two databases differ only in their `Backend`."""
