"""The linearised uncertainty of a fit."""

from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Bools, Floats
from jssl_ros.solver.assess.evidence import Evidence
from jssl_ros.solver.search.kernels.sensitivity import Linear
from jssl_ros.solver.search.kernels.spread import error_bars
from jssl_ros.solver.statistics import inflation

UNSEEN = 1e8  # a variance, at unit noise, that only a direction which nothing measures can have
STRETCHES = 8
_TRACE = np.eye(3).ravel()
CHANCE = 2.5  # independent errors seldom pull harder together than this many times apart


class Gaussian(NamedTuple):
    """Point a is off by ``shared[a] @ u`` for standard normal u, and by an error of its own."""

    shared: Floats  # (P, 3, C)
    own: Floats  # (P, 3, 3): a covariance

    @classmethod
    def of(cls, evidence: Evidence, linear: Linear | None = None) -> "Gaussian":
        """The first columns of ``shared``, one for each unknown of the core, are the noise's."""
        shared, own, _, root, _ = linear or evidence.linear
        shared, bias = shared[:, :3], evidence.bias
        effect = evidence.safe_noise * bias.white**0.5 * shared
        parts = [effect]
        if bias.response.size:
            pulls = np.linalg.solve(root, bias.response) * inflation(min(bias.dof, 1e6))
            parts.append(shared @ pulls)
        if (ratio := persistence(evidence)) > 1.0:
            parts.append(effect * (ratio - 1.0) ** 0.5)
        effect = np.concatenate(parts, axis=2) if len(parts) > 1 else effect
        return cls(effect, own[:, :3, :3] * evidence.single_noise**2)

    def systematic_share(self, core: int) -> Floats:
        """The share of each point's variance that the biases cause."""
        squares = (self.shared**2).sum(axis=1)
        return squares[:, core:].sum(axis=1) / (squares.sum(axis=1) + self.own_variance() + 1e-300)

    def bars(self, state: Floats, steady: Bools | None) -> tuple["Gaussian", Floats, Floats]:
        """The Gaussian, the covariances and the radii, once the ``steady`` points are aligned."""
        shared, size = self.shared.copy(), len(self.own)
        weights = np.zeros(size) if steady is None else steady.astype(float)
        covariance, radius = np.empty((size, 3, 3)), np.empty(size)
        error_bars(state, weights, shared, self.own, covariance, radius)
        return Gaussian(shared, self.own), covariance, radius

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """(count, P, 3) displacements."""
        shared = self.shared @ rng.standard_normal((self.shared.shape[2], count))
        values, axes = np.linalg.eigh(self.own)
        own = rng.standard_normal((len(self.own), count, 3)) * np.sqrt(np.abs(values))[:, None]
        own = own @ axes.swapaxes(1, 2)
        return shared.transpose(2, 0, 1) + own.swapaxes(0, 1)

    def bounded(self, reach: float) -> "Gaussian":
        """Shrink the shared directions that would move the points by more than ``reach``."""
        shared = self.shared.reshape(-1, self.shared.shape[2])
        most = reach * len(self.shared) ** 0.5
        if np.vdot(shared, shared) < most**2:
            return self
        left, sizes, _ = np.linalg.svd(shared, full_matrices=False)
        return Gaussian((left * np.minimum(sizes, most)).reshape(len(self.own), 3, -1), self.own)

    def own_variance(self) -> Floats:
        """How far each point can move while all others stay put, squared."""
        return self.own.reshape(-1, 9) @ _TRACE

    def unseen_directions(self, noise: float, steady: Bools) -> int:
        """The dimension of the family of geometries that fit equally well, to first order."""
        shared, limit = self.shared.reshape(-1, self.shared.shape[2]), UNSEEN * noise**2
        count = 0
        if np.vdot(self.own, self.own) > limit**2 / 3.0:
            count += int(((self.own_variance() > limit) & steady).sum())
        if np.vdot(shared, shared) > limit:
            count += int((np.linalg.eigvalsh(shared.T @ shared) > limit).sum())
        return count


def persistence(evidence: Evidence) -> float:
    """How many times the rows' variance exceeds that of white noise, as errors persist in time.

    A blocked path spoils many ranges in a row, and they do not average out. The pull of each
    stretch of columns on the rows is compared with that of its columns one by one.
    """
    problem, points = evidence.problem, evidence.state[:-1, :3]
    m, n = problem.rows, len(problem.ranges)
    if n < 10 * STRETCHES or not problem.sensor_rows or (problem.motion and problem.motion.drifts):
        return 1.0
    units = points[:m] - points[m:, None]
    units /= np.linalg.norm(units, axis=2, keepdims=True) + 1e-300
    slopes = np.concatenate([units, np.ones((n, m, 1))], axis=2)
    slopes *= (problem.weights * evidence.residuals)[..., None]
    shared = evidence.linear.shared[:m]
    effect = shared[:, :3].reshape(3 * m, -1)
    if not problem.motion:
        rows = Gaussian(shared[:, :3], np.zeros((m, 3, 3)))
        effect = rows.bars(evidence.state, np.ones(m, dtype=bool))[0].shared.reshape(3 * m, -1)
    pulls = slopes.reshape(n, -1) @ (shared.reshape(4 * m, -1) @ effect.T)
    stretches = np.add.reduceat(pulls, np.arange(STRETCHES) * n // STRETCHES)
    ratio = np.vdot(stretches, stretches) / (np.vdot(pulls, pulls) + 1e-300)
    return float(ratio * STRETCHES / (STRETCHES - 1)) if ratio > CHANCE else 1.0
