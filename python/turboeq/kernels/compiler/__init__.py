"""What is behind `@kernel`: a quicker back end for numba, the cache, and word of the wait."""
