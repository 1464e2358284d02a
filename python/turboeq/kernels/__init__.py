"""How hot loops are compiled and cached, and what they share: vectors, sums and the FFT."""
