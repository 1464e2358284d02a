"""What is taken out of the samples: interference, shared noise and the faults of radios."""
