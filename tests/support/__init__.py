"""Real servers and applications for the tests and benchmarks to run against."""
