"""How kernels are compiled."""

from jssl_ros.solver.compiled.caching import inlined, is_cached, kernel, routine

__all__ = ["inlined", "is_cached", "kernel", "routine"]
