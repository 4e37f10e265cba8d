"""A manager's job, and the shape of a step."""
