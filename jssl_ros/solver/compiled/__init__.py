"""How kernels are compiled."""

from jssl_ros.solver.compiled.caching import allocating_kernel, inlined, is_cached, kernel, routine

__all__ = ["allocating_kernel", "inlined", "is_cached", "kernel", "routine"]
