"""Points that fit as well at a second place, all others staying put."""

from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Bools, Floats, Ints
from jssl_ros.solver.assess.evidence import Evidence
from jssl_ros.solver.search.fitting import place
from jssl_ros.solver.search.outliers import CUT
from jssl_ros.solver.statistics import lengths_of

FLIP = 9.0  # the surprise up to which a second place is flagged: a probability of 1 %
COVERED = 6.0  # and up to which the radius must hold it: 5 %


class Flips(NamedTuple):
    """Some points, their second places, and how much worse those fit."""

    points: Ints
    places: Floats  # (K, 4)
    surprise: Floats

    def marked(self, size: int) -> Bools:
        marked = np.zeros(size, dtype=bool)
        marked[self.points] = True
        return marked

    def only(self, keep: Bools) -> "Flips":
        count = np.count_nonzero(keep)
        if count in (0, len(keep)):
            return self if count else _NONE
        return Flips(self.points[keep], self.places[keep], self.surprise[keep])

    def likely(self) -> "Flips":
        return self.only(self.surprise < FLIP) if len(self.points) else self

    def one_sided(self, best: Floats, up: float = 0.0) -> Floats:
        """Where the ranges hardly care, put the points on the side that most of them are on.

        Where the frame has a vertical, ``up`` may ask for the upper side (1) or the lower (-1).
        """
        if len(self.points) < (1 if up else 3):
            return best
        gaps = self.places[:, :3] - best[self.points]
        along = gaps @ (axis := np.linalg.eigh(gaps.T @ gaps)[1][:, 2])
        most = 1.0 if np.sign(along).sum() <= 0 else -1.0
        along *= up * (np.sign(axis[2]) if abs(axis[2]) > 0.7 else most) or most
        change = (along > 0.9 * np.linalg.norm(gaps, axis=1)) & (
            self.surprise < (2.0 if up else COVERED)
        )
        estimate = best.copy()
        estimate[self.points[change]] = self.places[change, :3]
        return estimate

    def draw(self, geometries: Floats, odds: Floats, rng: np.random.Generator) -> Floats:
        """Samples of the choices alone: which geometry, and in the first, each point's place."""
        count = 64
        which = np.searchsorted(np.cumsum(odds), (np.arange(count) + 0.5) / count * odds.sum())
        samples = geometries[which]
        flipped = rng.random((count, len(self.points))) < 1.0 / (1.0 + np.exp(0.5 * self.surprise))
        flipped &= (which == 0)[:, None]
        here = samples[:, self.points]
        samples[:, self.points] = np.where(flipped[..., None], self.places[:, :3], here)
        return samples

    def covering(self, covariance: Floats, radius: Floats, best: Floats) -> tuple[Floats, Floats]:
        """Widen the points' error bars, in place, until they hold both places."""
        if len(self.points):
            gaps = self.places[:, :3] - best[self.points]
            lengths = np.linalg.norm(gaps, axis=1)
            short = (self.surprise < COVERED) & (radius[self.points] < lengths)
            points, gaps, lengths = self.points[short], gaps[short], lengths[short]
            covariance[points] += 0.25 * gaps[:, :, None] * gaps[:, None]
            radius[points] = np.hypot(lengths, np.minimum(radius[points], 0.3 * lengths))
        return covariance, radius


_NONE = Flips(np.zeros(0, dtype=int), np.zeros((0, 4)), np.zeros(0))


def find_flips(solution: Evidence, radius: Floats) -> Flips:
    """Fit each loose point afresh, and keep second places that lie outside its radius."""
    problem, state = solution.problem, solution.state
    cutoff, loose = np.inf, problem.is_sensor if problem.motion else problem.is_own
    if problem.has_priors:
        loose = loose & (problem.plane is None or ~problem.plane)
        for tied in (problem.links[:, :2].astype(int), *(a.members for a in problem.arrays)):
            loose[tied] = False
    points = loose.nonzero()[0]
    if problem.loss is None and problem.used < np.count_nonzero(problem.measured):
        problem, cutoff = problem.but(weights=problem.measured), CUT * solution.noise
    found = place(problem, state[None], points, move=False, cutoff=cutoff)[0]
    two = np.isfinite(found[:, 1, 4]).nonzero()[0]
    if not len(two):
        return _NONE
    points, found = points[two], found.take(two, 0)
    if problem.plane is not None:
        side = np.sign(state[points, :3] @ state[-1, :3] - state[-1, 3])[:, None]
        height = found[..., :3] @ state[-1, :3] - state[-1, 3]
        found[..., :3] -= 2.0 * (height * (height * side < 0))[..., None] * state[-1, :3]
        found[..., 5] = lengths_of(found[..., :3] - state[points, None, :3])
    if np.count_nonzero(strayed := found[:, 0, 5] >= found[:, 1, 5]):  # the best is the far one
        found[strayed] = found[strayed, ::-1]
    found, excess = found[:, 1], found[:, 1, 4] - found[:, 0, 4]
    surprise = solution.surprise(excess * (solution.safe_noise / solution.single_noise) ** 2)
    apart = found[:, 5] > radius[points] + 1e-7
    for k in np.flatnonzero(apart & (points < problem.rows)) if solution.tau else ():
        surprise[k] = solution.against_move(points[k], found[k, :4], excess[k])
    return Flips(points, found[:, :4], surprise).only(apart)
