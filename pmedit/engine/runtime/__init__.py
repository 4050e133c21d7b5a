"""What compiled code runs on: Numba decorators, the kernel cache, threads, random numbers and SIMD vectors."""
