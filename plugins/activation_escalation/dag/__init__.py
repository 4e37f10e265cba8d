"""The DAG: its wiring, its tasks and their report."""
