"""The step that trashes and deletes, with the parts that only it uses."""
