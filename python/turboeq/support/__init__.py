"""What every layer uses: array types, argument checks and the kernel compiler."""
