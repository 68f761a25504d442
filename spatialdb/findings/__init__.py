"""What the analyses found, as typed records, and the one place where it is put into words."""
