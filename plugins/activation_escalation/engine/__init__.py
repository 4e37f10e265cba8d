"""What every step works with: a site, a manager's turn, the selection, batches and the queue of reminders."""
