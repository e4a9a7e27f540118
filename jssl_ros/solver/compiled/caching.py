"""How kernels are compiled, and where they are cached."""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

from jssl_ros.solver.numba_import import importing_numba

with importing_numba():
    import numba

    from jssl_ros.solver.compiled.linking import KernelCompiler, RoutineCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_SOLVER = Path(__file__).parents[1]
_AUTO = ("coarse", "refine", "sensitivity", "place", "spread", "motions", "density")
_MODULES = {"auto": _AUTO, "grid": (*_AUTO, "grid")}
# NaN and infinity keep their meaning. "reassoc" lets sums be vectorised.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}
_OPTIONS["no_cfunc_wrapper"] = True
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "_nrt": False, **_OPTIONS}
_INNER["pipeline_class"] = RoutineCompiler


@cache
def _cache_folder() -> Path | None:
    """A writable folder named after all kernel files, or None.

    Numba alone would not notice a change to a routine that a kernel takes from another file.
    """
    folders = (_SOLVER / "compiled", _SOLVER / "model" / "terms", _SOLVER / "search" / "kernels")
    files = [_SOLVER / name for name in ("statistics.py", "model/state.py", "model/density.py")]
    files += sorted(file for folder in folders for file in folder.glob("*.py"))
    stamps = [(str(file), file.stat().st_mtime_ns, file.stat().st_size) for file in files]
    key = hashlib.sha256(repr((stamps, numba.__version__, sys.version)).encode()).hexdigest()[:16]
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for base in (os.environ.get("NUMBA_CACHE_DIR"), user, _SOLVER / "__pycache__"):
        if not base or not os.path.isabs(base):
            continue
        folder = Path(base, "jssl_ros", key)
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return folder
    return None


def is_cached(method: str = "auto") -> bool:
    """Whether ``method`` can start without compiling first."""
    folder = _cache_folder()
    if folder is not None and method == "robot":  # its kernels share their files with the others
        return any(b"Moving" in file.read_bytes() for file in folder.glob("*/sensitivity.*.nbi"))
    return folder is not None and all(
        any(folder.glob(f"*/{module}.*.nbi")) for module in _MODULES.get(method, ())
    )


def kernel(function: Function) -> Function:
    """Compile, on first use, a function that Python calls. It releases the GIL.

    It cannot allocate, and so is spared the counting of references to its arguments.
    """
    return _kernel(function, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """Likewise, for one that makes arrays."""
    return _kernel(function)


def _kernel(function: Function, **options: Any) -> Function:
    folder = _cache_folder()
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        compiler = numba.njit(
            cache=folder is not None, pipeline_class=KernelCompiler, **_OPTIONS, **options
        )
        compiled = compiler(function)
    finally:
        config.CACHE_DIR = before

    @wraps(function)
    def call(*arguments: Any) -> Any:
        # Numba gives up on a cache that it cannot read, and on one that it cannot write, though
        # it then holds the compiled code.
        for _ in range(2):
            try:
                return compiled(*arguments)
            except (OSError, EOFError, ValueError, pickle.UnpicklingError):
                _forget(function)
        return compiled(*arguments)

    return cast(Function, call)


def _forget(function: Callable[..., Any]) -> None:
    folder, module = _cache_folder(), function.__module__.rpartition(".")[2]
    for file in folder.glob(f"*/{module}.{function.__name__}-*") if folder else ():
        with suppress(OSError):
            file.unlink()


def routine(function: Function) -> Function:
    """Compile a function that only kernels call. It cannot allocate, and counts no references."""
    return cast(Function, numba.njit(**_INNER)(function))


def inlined(function: Function) -> Function:
    """Like ``routine``, for a few lines in an inner loop."""
    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))
