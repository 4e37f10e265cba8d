"""The cache of plans, and what is judged over many accounts at once."""
