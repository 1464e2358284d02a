"""A burst's carrier, clock and echoes."""
