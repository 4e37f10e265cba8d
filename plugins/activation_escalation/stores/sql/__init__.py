"""Applications described by SQL statements: the user's own, and Django's."""
