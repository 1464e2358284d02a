"""Finding a preamble."""
