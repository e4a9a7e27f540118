"""Choose the part of a large problem on which the search is made."""

import numpy as np

from jssl_ros.arrays import Bools
from jssl_ros.solver.model.problem import Problem

ROWS, ARRAY_ROWS = 16, 64
COLUMNS = 40
GROWTH = 8  # a part has at least this fraction of the columns, so that it predicts the whole


def seed_points(problem: Problem, rng: np.random.Generator, growth: float = GROWTH) -> Bools:
    """Mark a well-connected and varied part; or everything, if the problem is small."""
    n, m = problem.ranges.shape
    keep = problem.everyone.copy()
    most_rows = ARRAY_ROWS if problem.arrays else ROWS
    if problem.clocks[0] >= 0 or problem.has_twins:
        most_rows = m
    if m <= 1.5 * most_rows and n <= 1.5 * COLUMNS:
        return keep
    used = problem.weights > 0
    with_prior = problem.anchor_stddev.min(axis=1) < np.inf
    with_prior[problem.links[:, :2].astype(int)] = True
    if m > 1.5 * most_rows and n <= growth * COLUMNS:
        keep[:m] = _connected_rows(used, most_rows, with_prior[:m], rng)
    margin = used[:, keep[:m]].sum(axis=1) - problem.needs[m:]
    typical = max(np.median(margin[margin >= min(margin.max(), 0)]), 0) + 1
    wanted = int(max(COLUMNS, min(12 * keep[:m].sum() / typical, 4 * COLUMNS), n / growth))
    if n > 1.5 * wanted or not keep.all():
        # Columns are drawn in proportion to how unusual they are: a source may have stood still.
        mean = (problem.ranges * used).sum(axis=0) / np.maximum(problem.counts[:m], 1)
        unusual = np.sqrt((((problem.ranges - mean) * used) ** 2).sum(axis=1)) + 1e-9
        unusual = np.minimum(unusual, 3.0 * unusual.mean())
        score = np.log(unusual) + rng.gumbel(size=n) + 3.0 * np.minimum(margin, typical)
        score += 5.0 * with_prior[m:]
        keep[m:] = False
        keep[m + np.argsort(-score)[:wanted]] = True
        if margin.max() >= 0:
            keep[m:] &= margin >= 0
        for row in np.flatnonzero(keep[:m] & (used[keep[m:]].sum(axis=0) < 8)):
            heard = np.flatnonzero(used[:, row] & (margin >= 0))
            keep[m + heard[np.argsort(-score[heard])[:8]]] = True
    keep |= problem.twin >= 0
    return keep if keep.mean() < 0.9 else problem.everyone.copy()


def _connected_rows(used: Bools, count: int, preferred: Bools, rng: np.random.Generator) -> Bools:
    """Add, one by one, the row that shares the most columns with those chosen."""
    shared = used.T.astype(float) @ used
    chosen = np.zeros(len(shared), dtype=bool)
    liking = rng.uniform(1.0, 1.2, len(shared)) + 0.3 * preferred
    score = shared.sum(axis=0)
    for _ in range(count):
        chosen[np.where(chosen, -1.0, score * liking).argmax()] = True
        score = shared[chosen].sum(axis=0)
    return chosen
