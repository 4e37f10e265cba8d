"""What is done to accounts: finding those that are due, and each action."""
