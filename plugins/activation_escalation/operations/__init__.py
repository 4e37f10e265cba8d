"""What the page and the command line share."""
