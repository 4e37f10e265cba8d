"""The daily work by hand, which the page and the command line share."""
