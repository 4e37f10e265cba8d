"""What all steps share: a site, reading its accounts, locks, and batches."""
