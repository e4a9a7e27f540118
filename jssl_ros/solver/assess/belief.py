"""An estimate with its error bars and its status."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from jssl_ros.arrays import Bools, Floats
from jssl_ros.result import Status
from jssl_ros.solver.search.solution import Solution


@dataclass(eq=False)
class Belief:
    """What the data allows, in the frame of the best fit."""

    status: Status
    estimate: Floats  # (P, 3)
    covariance: Floats  # (P, 3, 3)
    radius: Floats  # (P,)
    flips: Bools  # (P,)
    geometries: Floats  # (K, P, 3): the separate fits, best first
    family: int  # how many more numbers a continuous family has; 0 if it is merely loose
    draw: Callable[[], Floats]  # gives (S, P, 3) samples
    systematic: Floats  # (P,): the part of the radius that biases cause
    adrift: int = 0  # how many sources can slide far, if that alone makes it underdetermined
    layout: str | None = None  # how the points fail to fill space, as ``layouts`` names it
    shape_radius: Floats | None = None  # (P,): after alignment, if ``radius`` is in a known frame
    settled: float | None = None  # the sensors' mean radius if each one's side were known

    def widened(self, reach: float) -> "Belief":
        """Allow for a further error of up to ``reach``, in any direction."""
        covariance = self.covariance + np.eye(3) * reach**2 / 7.8
        shape = None if self.shape_radius is None else np.hypot(self.shape_radius, reach)
        radius = np.hypot(self.radius, reach)
        return replace(self, covariance=covariance, radius=radius, shape_radius=shape)


def unassessed(solution: Solution) -> Belief:
    """The best fit so far, of which nothing more is known."""
    best, size = solution.state[:-1, :3], solution.problem.size
    covariance = np.zeros((size, 3, 3))
    covariance[:, range(3), range(3)] = np.inf
    radius, flips = np.full(size, np.inf), np.zeros(size, dtype=bool)
    one, none = best[None], np.zeros(size)
    return Belief("ambiguous", best, covariance, radius, flips, one, 0, lambda: one, none)
