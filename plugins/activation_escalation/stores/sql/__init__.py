"""Applications that are described by SQL statements."""
