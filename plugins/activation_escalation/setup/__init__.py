"""The commands init and check, and the drafting of settings. No run imports this."""
