"""The command line. `arguments.py` loads a command only when it is called."""
