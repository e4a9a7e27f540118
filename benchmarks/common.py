"""What the solver's benchmarks share: errors, work on all cores, and tables."""

import os
import platform
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numba
import numpy as np
import scipy

from jssl_ros.arrays import Floats
from jssl_ros.result import Result
from jssl_ros.simulation import Scene, simulate

SIZES = [(m, n) for m in range(4, 11) for n in range(4, 11)]


def scene(m: int, n: int, number: int, **options: Any) -> Scene:
    """Scene ``number`` of a size. No two sizes share a seed."""
    return simulate(m, n, seed=(m * 100_000 + n) * 10_000 + number, **options)


def radii_of(result: Result) -> Floats:
    return np.append(result.sensor_radius, result.source_radius)


def on_all_cores(function: Callable[..., Any], jobs: Iterable[Sequence[Any]]) -> list[Any]:
    """Call ``function(*job)`` for each job. For figures other than times."""
    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, *zip(*jobs, strict=True)))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print Markdown, as the docs take it."""
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return (
        f"{names[0] if names else platform.machine()}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, NumPy {np.__version__}, Numba {numba.__version__}, "
        f"SciPy {scipy.__version__}"
    )
