"""Signal processing that knows nothing of frames: filters, spectra, levels and thresholds."""
