"""Tools for compiled code: cached numba kernels and explicit SIMD."""
