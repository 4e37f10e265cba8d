"""Our own tables, in the accounts database."""
