"""The few distributions that the solver needs, in closed form: SciPy is slow to import."""

import math
from typing import Any

import numpy as np

from jssl_ros.arrays import Floats

SPHERE_95 = 7.815**0.5  # the 95 % radius of a round Gaussian, in standard deviations
_ONES = np.ones(3)


def chi_square_limit(dof: float, z: float) -> float:
    """The value that chi-square exceeds as seldom as a normal exceeds ``z`` (Wilson, Hilferty)."""
    spread = 2.0 / (9.0 * max(dof, 1.0))
    return max(dof, 1.0) * (1.0 - spread + z * math.sqrt(spread)) ** 3


def inflation(dof: float) -> float:
    """How much wider a 95 % bound is when the noise was estimated from ``dof`` residuals."""
    return math.sqrt(dof * math.expm1(5.991 / dof) / 5.991)


def radius_95(covariance: Any) -> Any:
    """The radius that holds 95 % of a (3, 3) Gaussian, by matching three moments."""
    total = np.trace(covariance) + 1e-300
    unit = covariance * (1.0 / total)
    second, third = (unit * unit).sum() + 1e-30, (unit @ unit * unit).sum()
    dof = second**3 / (third**2 + 1e-90)
    spread = 2.0 / (9.0 * dof)
    quantile = dof * (1.0 - spread + 1.66 * np.sqrt(spread)) ** 3
    return np.sqrt(total * (1.0 + (quantile - dof) * np.sqrt(second / dof)))


def mean(values: Floats) -> float:
    """Of all entries, at a quarter of the cost of NumPy's for a few."""
    return float(np.add.reduce(values, None)) / values.size if values.size else math.nan


def lengths_of(vectors: Floats) -> Floats:
    """Along the last axis, at a third of the cost of ``np.linalg.norm`` for many."""
    return np.sqrt(np.einsum("...k,...k", vectors, vectors))


def spread(points: Floats) -> Floats:
    """The squared distance of each of (P, 3) points from their centre."""
    ways = points - np.add.reduce(points) / len(points)
    return (ways * ways).dot(_ONES)


def median(values: Floats, axis: int) -> Floats:
    """The lower median of the numbers along an axis, which is kept; zero where there are none."""
    ordered = np.sort(values, axis)  # NaN goes last
    middle = np.maximum((ordered == ordered).sum(axis, keepdims=True) - 1, 0) // 2
    return np.nan_to_num(np.take_along_axis(ordered, middle, axis))
