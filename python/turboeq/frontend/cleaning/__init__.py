"""Taking out of the samples what is not the signal: level, DC, impulses and interference."""
