"""First guesses that need nothing from the user. Each function gives (K, P + 1, WIDTH) states."""

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.solver.model.problem import Problem
from jssl_ros.solver.search.fitting import place
from jssl_ros.solver.search.kernels.coarse import coarse_search

STEPS = (6, 8, 10, 12)  # values of each of the four distances, in one grid after another


def bounded(problem: Problem, count: int, rng: np.random.Generator, variant: int = 0) -> Floats:
    """The best candidates of the paper's search on a coarse grid.

    Odd variants swap the roles of the two groups. Later ones use other grids, and other guesses
    of the offsets. Gaps are filled roughly; the refinement does not use them.
    """
    n, m = problem.ranges.shape
    if min(m, n) < 4 or not np.count_nonzero(problem.is_source):
        return scattered(problem, count, rng)
    shift = rng.uniform(-0.3, 0.6) if variant > 1 and problem.has_offsets else 0.0
    distances, swap = _filled(problem) + shift if shift else _filled(problem), variant % 2 == 1
    states, matrix = problem.blank(count), np.abs(distances if swap else distances.T, order="C")
    tame = coarse_search(matrix, STEPS[variant // 2 % 4], m * swap, states)
    if shift:
        states[:, slice(m) if problem.groups[0] >= 0 else slice(m, -1), 3] = -shift
    if tame < count:
        states[tame:] = scattered(problem, count - tame, rng)
    return _flattened(states) if problem.flat else states


def scattered(problem: Problem, count: int, rng: np.random.Generator) -> Floats:
    """Points at random, a typical range apart."""
    states = problem.blank(count)
    shape = (count, problem.size, problem.dimensions)
    states[:, :-1, : problem.dimensions] = 0.45 * rng.standard_normal(shape)
    return states


def scaled(problem: Problem, cutoff: float = np.inf) -> Floats:
    """The rows by multidimensional scaling, and the columns among them.

    The differences between two rows' ranges spread as widely as the two points are apart,
    whatever the offsets. This needs no complete block, and is close when there are many columns.
    """
    m, used = problem.rows, problem.weights > 0
    both = used[:, :, None] & used[:, None]
    count = both.sum(axis=0)
    differences = (problem.ranges[:, :, None] - problem.ranges[:, None]) * both
    mean = differences.sum(axis=0) / np.maximum(count, 1)
    spread = (np.abs(differences - mean) * both).sum(axis=0) / np.maximum(count, 1)
    apart = np.hypot(2.0 * spread, 0.0 if problem.groups[0] >= 0 else mean)
    if problem.has_twins:
        j, i = np.nonzero(used & (problem.twin[m:] >= 0)[:, None])
        ends = np.append(i, problem.twin[m + j]), np.append(problem.twin[m + j], i)
        count[:] *= problem.is_source.sum() > 3
        apart[ends], count[ends] = np.tile(problem.ranges[j, i], 2), 2
    if (count < 2).any():
        apart[count < 2] = np.inf
        np.fill_diagonal(apart, 0.0)
        paths = apart
        for k in range(m):
            paths = np.minimum(paths, paths[:, k, None] + paths[k])
        apart = np.where(count < 2, np.minimum(paths, 10.0), apart)
    centred = apart**2 - (apart**2).mean(axis=0)
    values, vectors = np.linalg.eigh(-0.5 * (centred - centred.mean(axis=1, keepdims=True)))
    keep = min(problem.dimensions, m)
    rows = vectors[:, ::-1][:, :keep] * np.sqrt(np.abs(values[::-1][:keep]))
    states = problem.blank(2)
    states[:, :m, :keep] = rows, 1.3 * rows
    loose = m + np.flatnonzero(problem.twin[m:] < 0)
    states[:, m:-1, :3] = states[:, problem.twin[m:], :3]
    states[:, loose, 0] = np.nan
    place(problem, states, loose, move=True, cutoff=cutoff)
    return np.nan_to_num(states, nan=0.5)


def _filled(problem: Problem) -> Floats:
    """The ranges, with each gap as its row's and column's means suggest."""
    if problem.complete:
        return problem.ranges
    used = problem.weights > 0
    known, m = problem.ranges * used, problem.rows
    counts = np.maximum(problem.counts, 1)
    guess = known.sum(axis=0) / counts[:m] + (known.sum(axis=1) / counts[m:])[:, None]
    return np.where(used, known, guess - known.sum() / used.sum())


def _flattened(states: Floats) -> Floats:
    """Lay each state's two widest axes in z = 0."""
    points = states[:, :-1, :3] - states[:, :-1, :3].mean(axis=1, keepdims=True)
    axes = np.linalg.eigh(points.swapaxes(1, 2) @ points)[1]
    states[:, :-1, :2], states[:, :-1, 2] = points @ axes[..., 1:], 0.0
    return states
