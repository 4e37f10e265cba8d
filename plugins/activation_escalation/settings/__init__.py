"""Reading, checking and ranking settings. No I/O."""
