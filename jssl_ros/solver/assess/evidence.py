"""The one judge: how strongly the ranges speak against a rival of the best fit.

A rival predicts ranges that differ by d. Noise could hide a part of that, and so could the
biases, as far as d looks like one of them. Thousands of ranges outweigh the first, but not the
second.
"""

from dataclasses import dataclass

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.solver.choose import biases
from jssl_ros.solver.kept import kept
from jssl_ros.solver.search.solution import Solution
from jssl_ros.solver.statistics import inflation


@dataclass(eq=False)
class Evidence(Solution):
    """A solution, and the biases that its residuals show."""

    bias: biases.Bias

    @classmethod
    def of(cls, solution: Solution, bias: biases.Bias) -> "Evidence":
        s = solution
        return cls(s.problem, s.fits, s.residuals, s.linear, s.squares, s.dof, s.worst, bias)

    @kept
    def tau(self) -> float:
        """The spread of the biases, widened by the doubt about it; 0 where it cannot matter."""
        tau = self.bias.tau * inflation(self.bias.dof) if self.bias.tau else 0.0
        return tau if tau**2 * len(self.problem.ranges) > 0.02 * self.noise**2 else 0.0

    @kept
    def single_noise(self) -> float:
        """The error of one range: the residuals show only a part of the biases."""
        whole = biases.count(self.problem) * self.bias.tau**2
        hidden = whole - self.bias.squares / max(self.dof, 1.0)
        return (self.safe_noise**2 + max(hidden, 0.0)) ** 0.5

    @kept
    def _fields(self) -> Floats:
        """(m, F, n)."""
        each = (
            biases.fields(self.problem, self.state, self.bias.rough)
            * self.problem.weights[..., None]
        )
        return each.transpose(1, 2, 0)

    def against(self, states: Floats, costs: Floats) -> Floats:
        """Twice the log of the odds against each of (K, P + 1, WIDTH) states with these costs."""
        excess = costs - min(*costs.tolist(), self.fits.costs[0], np.inf)
        if self.tau:
            changes = self.problem.fitted(states) - (self.problem.ranges - self.residuals)
            excess = excess / self._hiding(changes, slice(None))
        return self.surprise(excess)

    def against_move(self, point: int, place: Floats, excess: float) -> float:
        """Likewise for one row at another ``place`` (x, y, z, offset), all others staying put."""
        if self.tau:
            moved = self.state.copy()
            moved[point, :4] = place
            change = self.problem.fitted(moved) - (self.problem.ranges - self.residuals)
            excess /= self._hiding(change[None], slice(point, point + 1))[0]
        return float(self.surprise(np.array(excess)))

    def _hiding(self, changes: Floats, rows: slice) -> Floats:
        """The variance along each of (K, n, m) changes, over that of the noise alone."""
        changes = changes[..., rows]
        along = ((self._fields[rows] @ changes.T) ** 2).sum(axis=(0, 1))
        lengths = (changes**2 * self.problem.weights[:, rows]).sum(axis=(1, 2)) + 1e-300
        return 1.0 + (self.tau / self.noise) ** 2 * along / lengths
