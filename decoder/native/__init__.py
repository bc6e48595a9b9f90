"""Run kernels as stored machine code, so that only the process that compiles them has to load Numba.

Numba and its LLVM take 0.4 s and 80 MB to start, which is more than decoding a short file does.

- `arguments`: a kernel's arguments as one row of 64-bit words.
- `library`: where compiled kernels are kept, and how they are loaded.
- `vectors`: how kernels declare operations on vectors.
- `compiler` and `lowering`: all that needs Numba.
"""
