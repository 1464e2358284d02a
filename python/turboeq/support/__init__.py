"""What every layer uses: array types, argument checks and option parsing."""
