"""The Numba kernels: free functions over arrays, written as plain loops to compile quickly."""
