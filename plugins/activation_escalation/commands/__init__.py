"""What each command does and prints. `cli.py` loads one only when it is called."""
