"""Support for compiled code: Numba decorators, the kernel cache, threads, random numbers and SIMD vectors."""
