"""All that is particular to PostgreSQL with PostGIS."""
