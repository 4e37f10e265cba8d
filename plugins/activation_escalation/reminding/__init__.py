"""The step that reminds, with the parts that only it uses."""
