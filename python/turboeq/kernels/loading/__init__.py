"""How kernels get their machine code: from a cache, or from processes that compile it."""
