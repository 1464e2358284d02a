"""One module for each format of recording."""
