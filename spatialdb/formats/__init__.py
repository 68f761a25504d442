"""Private. Files in and out."""
