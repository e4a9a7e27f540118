"""Place points one by one among the others."""

import math

import numpy as np

from jssl_ros.arrays import Bools, Floats, Ints
from jssl_ros.solver.compiled import allocating_kernel
from jssl_ros.solver.model.state import COMMON, DRIFT, OFFSET, SCALE
from jssl_ros.solver.search.kernels.point import RANGE, USED, WEIGHT, fit_point


@allocating_kernel
def place_points(
    states: Floats,
    points: Ints,
    measured: tuple[Floats, Floats, Floats, Floats],
    twin: Ints,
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

    ``measured`` is the (1 or K, n, m) ranges, the (n, m) weights, the (n,) times, and the (n, m, 3)
    arms from a column to its tag, or none.
    ``twin`` (P,) names the column that a row also is, and the reverse.
    ``found`` (K, len(points), 2, 6) gets the best and the second place, each with its cost and its
    distance from the present one. It is left alone for a point with too few placed partners. With
    ``move``, the point goes to the best.
    """
    values, weights, times, arms = measured
    n, m = weights.shape
    partners, prior = np.empty((m + n, 6)), np.empty((2, 4))
    for index in range(states.shape[0]):
        state, ranges = states[index], values[index % values.shape[0]]
        scale, common = 1.0 + state[m + n, SCALE], state[m + n, COMMON]
        for turn in range(points.shape[0]):
            if stop[0]:
                return
            point, count = points[turn], 0
            row, column = (point, twin[point]) if point < m else (twin[point], point)
            for partner in range(0 if column >= 0 else m, m + n if row >= 0 else m):
                j, i = (column - m, partner) if partner < m else (partner - m, row)
                if weights[j, i] > 0.0 and not math.isnan(state[partner, 0]):
                    for k in range(3):
                        partners[count, k] = state[partner, k]
                        if arms.shape[0]:
                            partners[count, k] += arms[j, i, k]
                    offsets = state[i, OFFSET] + state[m + j, OFFSET] - state[point, OFFSET]
                    offsets += common + state[i, DRIFT] * times[j]
                    partners[count, RANGE] = (ranges[j, i] - offsets) / scale
                    partners[count, WEIGHT], partners[count, USED] = weights[j, i], 1.0
                    count += 1
            lacking = 1 if free_offset[point] else 0
            for k in range(3):
                prior[0, k], prior[1, k] = anchors[point, k], holds[point, k]
                lacking += holds[point, k] == 0.0
            if count < max(lacking, 1):
                continue
            prior[0, 3], prior[1, 3] = state[point, OFFSET] / scale, 1.0 - free_offset[point]
            start = (state[point, 0], state[point, 1], state[point, 2], prior[0, 3])
            best = found[index, turn]
            fit_point(partners[:count], prior, start, cutoff, draws, best)
            for k in range(2):
                x, y, z = best[k, 0] - start[0], best[k, 1] - start[1], best[k, 2] - start[2]
                best[k, OFFSET] *= scale
                best[k, 5] = math.sqrt(x * x + y * y + z * z)
            if move and best[0, 4] < math.inf:
                for k in range(4):
                    state[point, k] = best[0, k]
                    if twin[point] >= 0 and k < OFFSET:
                        state[twin[point], k] = best[0, k]
