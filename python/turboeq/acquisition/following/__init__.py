"""Long transmissions: joining one, and following its carrier, clock and echoes."""
