"""Place points one by one among the others. ``normal`` describes the arrays."""

import math

import numpy as np

from jssl_ros.arrays import Bools, Floats, Ints
from jssl_ros.solver.compiled import kernel
from jssl_ros.solver.kernels.point import RANGE, USED, WEIGHT, fit_point


@kernel
def place_points(
    states: Floats,
    points: Ints,
    ranges: Floats,
    weights: Floats,
    anchors: Floats,
    holds: Floats,
    free_offset: Bools,
    cutoff: float,
    draws: int,
    move: bool,
    found: Floats,
    stop: Ints,
) -> None:
    """Fit each of ``points`` in each state, all others staying put. NaN marks an unplaced point.

    ``found`` (K, len(points), 2, 5) gets the best and the second place with their costs, and is
    left alone for a point with too few placed partners. With ``move``, the point goes to the best.
    """
    n, m = ranges.shape
    partners, prior, work = np.empty((max(m, n), 6)), np.empty((2, 4)), np.empty((2, 5, 5))
    for index in range(states.shape[0]):
        state = states[index]
        for turn in range(points.shape[0]):
            if stop[0]:
                return
            point, count = points[turn], 0
            for other in range(n if point < m else m):
                j, i = (other, point) if point < m else (point - m, other)
                partner = m + j if point < m else i
                if weights[j, i] > 0.0 and not math.isnan(state[partner, 0]):
                    for k in range(3):
                        partners[count, k] = state[partner, k]
                    partners[count, RANGE] = ranges[j, i] - state[partner, 3]
                    partners[count, WEIGHT], partners[count, USED] = weights[j, i], 1.0
                    count += 1
            lacking = 1 if free_offset[point] else 0
            for k in range(3):
                prior[0, k], prior[1, k] = anchors[point, k], holds[point, k]
                lacking += holds[point, k] == 0.0
            if count < max(lacking, 1):
                continue
            prior[0, 3], prior[1, 3] = state[point, 3], 0.0 if free_offset[point] else 1.0
            start = (state[point, 0], state[point, 1], state[point, 2], state[point, 3])
            fit_point(partners[:count], prior, start, cutoff, draws, work, found[index, turn])
            if move and found[index, turn, 0, 4] < math.inf:
                for k in range(4):
                    state[point, k] = found[index, turn, 0, k]
