"""Drafting settings for `init`, from the names of the columns and from the newest sign-ups' rows."""
