"""The linearised uncertainty of a fit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Bools, Floats
from jssl_ros.solver.alignment import motion_slopes
from jssl_ros.solver.fitting import fitted_ranges, place
from jssl_ros.solver.problem import subset_states
from jssl_ros.solver.solution import Solution

UNSEEN = 1e8  # a variance, at unit noise, that only a direction which nothing measures can have
STRETCHES = 8
CHANCE = 2.5  # independent errors seldom pull harder together than this many times apart


class Gaussian(NamedTuple):
    """Point a is off by ``shared[a] @ u + v[a] @ own[a]``, for standard normal u and v[a]."""

    shared: Floats  # (P, 3, C)
    own: Floats  # (P, 4, 3)

    @classmethod
    def of(cls, solution: Solution) -> "Gaussian":
        shared, own, _ = solution.linear
        noise = solution.safe_noise * np.array([1.0, 1.0, 0.0 if solution.problem.flat else 1.0])
        return cls(shared[:, :3] * noise[:, None], own[:, :, :3] * noise)

    def without(self, basis: Floats) -> "Gaussian":
        """Take the motions ``basis`` (3 P, 6) out of the shared part."""
        shared = self.shared.reshape(len(basis), -1)
        return Gaussian((shared - basis @ (basis.T @ shared)).reshape(self.shared.shape), self.own)

    def covariance(self, basis: Floats | None = None) -> Floats:
        """(P, 3, 3), after the motions ``basis`` are taken out of the points' own parts."""
        own = self.own.swapaxes(1, 2) @ self.own
        total = self.shared @ self.shared.swapaxes(1, 2) + own
        if basis is not None:
            each = basis.reshape(-1, 3, 6)
            pulled = own @ each
            half = (0.5 * each @ (basis.T @ pulled.reshape(-1, 6)) - pulled) @ each.swapaxes(1, 2)
            total += half + half.swapaxes(1, 2)
        return total

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """(count, P, 3) displacements."""
        shared = self.shared @ rng.standard_normal((self.shared.shape[2], count))
        own = rng.standard_normal((len(self.own), count, 4)) @ self.own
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
        return np.einsum("pkc,pkc->p", self.own, self.own)

    def unseen_directions(self, noise: float, steady: Bools) -> int:
        """The dimension of the family of geometries that fit equally well, to first order."""
        shared, limit = self.shared.reshape(-1, self.shared.shape[2]), UNSEEN * noise**2
        count = np.count_nonzero(self.own_variance()[steady] > limit)
        if np.vdot(shared, shared) > limit:
            count += np.count_nonzero(np.linalg.eigvalsh(shared.T @ shared) > limit)
        return int(count)


def rigid_basis(points: Floats, steady: Bools) -> Floats:
    """Orthonormal columns (3 P, 6) that span the small rigid motions of the steady points."""
    weights = steady[:, None, None]
    slopes = (motion_slopes(points - steady @ points / steady.sum()) * weights).reshape(-1, 6)
    values, vectors = np.linalg.eigh(slopes.T @ slopes)
    return slopes @ (vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1])))


def persistence(solution: Solution) -> float:
    """How much wider the rows' error bars must be because errors persist from column to column.

    Along a track, a blocked path spoils many ranges in a row, and they do not average out. The
    pull of each stretch of columns on the rows is compared with that of its columns one by one.
    """
    problem, points = solution.problem, solution.state[:-1, :3]
    m, n = problem.rows, len(problem.ranges)
    if n < 10 * STRETCHES:
        return 1.0
    units = points[:m] - points[m:, None]
    units /= np.linalg.norm(units, axis=2, keepdims=True) + 1e-300
    slopes = np.concatenate([units, np.ones((n, m, 1))], axis=2)
    slopes *= (problem.weights * solution.residuals)[..., None]
    shared = solution.linear.shared[:m]
    basis = rigid_basis(points[:m], np.ones(m, dtype=bool))
    effect = shared[:, :3].reshape(3 * m, -1)
    effect = effect - basis @ (basis.T @ effect)
    pulls = slopes.reshape(n, -1) @ (shared.reshape(4 * m, -1) @ effect.T)
    stretches = np.add.reduceat(pulls, np.arange(STRETCHES) * n // STRETCHES)
    ratio = np.vdot(stretches, stretches) / (np.vdot(pulls, pulls) + 1e-300)
    return float(ratio * STRETCHES / (STRETCHES - 1)) ** 0.5 if ratio > CHANCE else 1.0


def tamed(solution: Solution, gaussian: Gaussian, rng: np.random.Generator) -> Gaussian:
    """Correct the columns for which linearising fails, such as those in the plane of the rows.

    Each is fitted again to simulated ranges, and its weakest direction scaled to what that shows.
    """
    problem, noise = solution.problem, solution.safe_noise
    weak = gaussian.own_variance() > 0.5 * noise
    if not weak.any():
        return gaussian
    keep = weak | (np.arange(problem.size) < problem.rows)
    part, states = problem.subset(keep), subset_states(solution.state[None], keep)
    part = replace(part, anchors=states[0, :-1, :3].copy())
    points, here = np.arange(part.rows, part.size), states[0, part.rows : -1, :3]
    exact = fitted_ranges(part, states[0])
    stddev = noise / np.sqrt(part.weights + (part.weights == 0))
    draws, squares = int(np.clip(4000 / len(points), 8, 48)), np.zeros(len(points))
    for _ in range(draws):
        ranges = exact + stddev * rng.standard_normal(exact.shape)
        found = place(part, states, points, move=False, ranges=ranges)[0, :, :, :3]
        if problem.clock.stopped:
            return gaussian
        squares += np.minimum(((found - here[:, None]) ** 2).sum(axis=2).min(axis=1), 1e6)

    own = gaussian.own[weak]
    values, vectors = np.linalg.eigh(own.swapaxes(1, 2) @ own)
    wanted = np.maximum(squares / draws, 0.25 * np.minimum(values[:, 2], noise))
    factors = np.sqrt(np.minimum(wanted[:, None] / np.maximum(values, 1e-300), [1.0, 1.0, 4.0]))
    change = (vectors * factors[:, None]) @ vectors.swapaxes(1, 2)
    shared = gaussian.shared.copy()
    if not problem.anchored:  # the frame's own freedom must not be scaled
        slopes = motion_slopes(solution.state[:-1, :3])
        motion = np.linalg.lstsq(
            slopes[~weak].reshape(-1, 6), shared[~weak].reshape(-1, problem.core), rcond=1e-10
        )[0]
        shared -= slopes @ motion
    shared[weak] = change @ shared[weak]
    all_own = gaussian.own.copy()
    all_own[weak] = own @ change
    return Gaussian(shared, all_own)
