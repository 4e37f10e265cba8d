"""`make bench`: our work and its baseline, side by side."""
