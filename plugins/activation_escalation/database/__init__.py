"""Our session with the accounts database."""
