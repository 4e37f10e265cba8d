"""What is done to accounts that are due."""
