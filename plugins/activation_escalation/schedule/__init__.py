"""The rules: what is due for an account, and why not. No I/O."""
