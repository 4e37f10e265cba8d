"""The page's routes. Each needs read access to its site's DAG, and each that writes needs an `Editor`."""
