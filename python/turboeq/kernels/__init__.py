"""How hot loops are compiled and cached, and what they share: vectors, sums and the FFT.

A hot loop is a numba function marked `@kernel`: it releases the GIL, works in single precision
where that is enough, and is cached on disk. Kernels check no index, so the Python function in front
of one checks shapes. Their habits:

- `single(...)`, `ONE` and `ZERO` for constants: a plain float widens the whole expression.
- `np.uintp` for a loop's bounds: a signed index is tested for being negative, which stops vector
  code.
- `simd.py` for short loops: LLVM does not vectorize a loop as short as a filter. Its generic
  vectors become AVX, SSE or NEON.
- `fourier.py` for filtering: kernels cannot call SciPy's FFT.
- Named tuples in and out, and kernels that call kernels: each call from Python costs microseconds
  and holds the GIL.
- Loops, not NumPy's functions, which compile anew for each type: `a[i:j] = b` takes 2 s, and
  `max`, `dot` and `searchsorted` half a second each. So does a second dtype for one argument.
"""
