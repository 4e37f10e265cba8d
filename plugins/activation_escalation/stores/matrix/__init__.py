"""The Matrix CMS."""
