"""One module or folder for each application that we know."""
