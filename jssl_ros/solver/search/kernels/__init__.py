"""The Numba kernels: free functions over arrays, written as plain loops to compile quickly.

Numba compiles a routine anew for each literal argument. A zero is therefore passed as ``a - a``.
"""
