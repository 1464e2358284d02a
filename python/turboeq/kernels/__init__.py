"""How hot loops are compiled and cached, and what they have in common: vectors, sums and the FFT.

Kernels compute, and Python decides. A kernel takes arrays and numbers and gives arrays and numbers;
thresholds and the order of steps are Python. A call from Python costs about 1 µs, and releases the
GIL. What is not hot is plain NumPy, since each kernel costs 0.2 to 2 s of every first start.

    @kernel
    def _energy(samples: Complex1D, gain: float) -> float:
        total = ZERO
        for index in range(len(samples)):
            total += squared(samples[index])
        return gain * total

To write one:

- Mark it `@kernel` if Python calls it, and `@inline` if only kernels do. numba compiles a callee
  again inside each caller, so keep the nesting shallow.
- Annotate a kernel's arguments exactly: with the arrays of `support/arrays.py`, which are
  C-contiguous and writable, with `int`, `float` or `bool`, or with a small tuple or `NamedTuple` of
  those. It is compiled ahead for these types. `A | B` gives two variants, and the alternatives of
  several arguments go together in order. Arguments are positional, and have no defaults.
- A call with another kind of array compiles one more variant then, and a number is converted to
  the declared type. Where a type is open, as a tuple's length may be, announce it with `expect`.
- Its module must be in one of `loading/groups.py`, so that blocks load it before any sample comes.
- Check shapes in the Python in front of it. A kernel checks no index unless NUMBA_BOUNDSCHECK=1,
  and may not read outside an array even where it ignores the value.

To keep it fast, and quick to compile:

- `single(...)`, `ONE` and `ZERO` for constants: a plain float widens the whole expression.
- `np.uintp` for a loop's bounds: a signed index is tested for being negative, which stops vector
  code.
- `simd.py` for short loops: LLVM does not vectorize a loop as short as a filter. Its generic
  vectors become AVX, SSE or NEON.
- `fourier.py` for filtering: kernels cannot call SciPy's FFT.
- Loops, not NumPy's functions, which compile anew for each type: `a[i:j] = b` takes 2 s, and
  `max`, `dot` and `searchsorted` half a second each.

`jit.py` has the decorators, and `loading/` the cache and the processes that fill it. A kernel is
compiled again when its module changes, or any that it imports from this package.
"""
