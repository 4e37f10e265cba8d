"""What the engine needs from an application, and the store that SQL statements describe."""
