"""Speed beside other receivers. Each part is a module whose `measure` yields tables."""
