"""Run kernels as stored machine code, so that only the process that compiles them has to load Numba.

Numba and its LLVM take more time and memory to start than all the rest of decoding a short file.

- `arguments`: a kernel's arguments as one row of 64-bit words.
- `library`: where compiled kernels are kept, and how they are loaded.
- `vectors`: how kernels declare operations on vectors.
- `compiler` and `lowering`: all that needs Numba.
"""
