"""What all steps share: a site, a manager's turn, the plans, and batches."""
