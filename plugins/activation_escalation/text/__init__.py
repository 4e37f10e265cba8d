"""Text as people type it, and as it may be logged."""
