"""The measurements: range = scale x distance + offsets + drift x time."""

import math
from typing import NamedTuple

from jssl_ros.arrays import Floats, Ints
from jssl_ros.solver.compiled import inlined, routine
from jssl_ros.solver.model.state import COMMON, DRIFT, LAG, LEAF, OFFSET, SCALE
from jssl_ros.solver.model.terms.odometry import Moving
from jssl_ros.solver.model.terms.rows import (
    BLOCK,
    Equations,
    add_leaf_row,
    add_row,
    append,
    append_point,
    turned,
)

EARLY = 2.0  # an early arrival is seldom an outlier, so the robust loss is this much wider there
BIASED_ROWS = 48  # further rows share the slots of their biases with these


class Ranges(NamedTuple):
    """From m row points to n column points."""

    values: Floats  # (1 or K, n, m): for all states, or for each
    weights: Floats  # (n, m)
    times: Floats  # (n,): what a clock's drift multiplies
    biases: Floats  # (n, m, F): slopes by each row's biases, which have the last slots of the core
    plain: bool  # the rows are free points in space, with at most one offset each


@routine
def range_row(
    equations: Equations,
    state: Floats,
    layout: Ints,
    ranges: Ranges,
    moving: Moving | None,
    j: int,
    a: int,
) -> tuple[float, int]:
    """Build the row from row point a to column j. Returns the fitted range and the row's length."""
    m, fields, last = ranges.weights.shape[1], ranges.biases.shape[2], state.shape[0] - 1
    b, scale, count = m + j, 1.0 + state[last, SCALE], a - a
    arm = pace = none = (0.0, 0.0, 0.0)
    if moving is not None:
        lever, late = moving.levers[j, a], state[last, LAG] - moving.lag
        arm = turned(state, b, lever[0], lever[1], lever[2])
        pace = turned(state, b, lever[3], lever[4], lever[5])
        arm = (arm[0] - late * pace[0], arm[1] - late * pace[1], arm[2] - late * pace[2])
    x = state[a, 0] - state[b, 0] - arm[0]
    y = state[a, 1] - state[b, 1] - arm[1]
    z = state[a, 2] - state[b, 2] - arm[2]
    distance = math.sqrt(x * x + y * y + z * z)
    inverse = scale / (distance + 1e-300)
    x, y, z = x * inverse, y * inverse, z * inverse
    count = append_point(equations, count, state, layout, a, (x, y, z), none)
    count = append_point(equations, count, state, layout, b, (-x, -y, -z), arm)
    count = append(equations, count, layout[a, OFFSET], 1.0)
    count = append(equations, count, layout[b, OFFSET], 1.0)
    count = append(equations, count, layout[a, DRIFT], ranges.times[j])
    count = append(equations, count, layout[last, SCALE], distance)
    count = append(equations, count, layout[last, COMMON], 1.0)
    count = append(equations, count, layout[last, LAG], x * pace[0] + y * pace[1] + z * pace[2])
    first = equations.system.shape[0] - 1 + (a % BIASED_ROWS - min(m, BIASED_ROWS)) * fields
    for k in range(fields):
        count = append(equations, count, first + k, ranges.biases[j, a, k])
    offsets = state[a, OFFSET] + state[b, OFFSET] + state[last, COMMON]
    return scale * distance + offsets + state[a, DRIFT] * ranges.times[j], count


@inlined
def _loss(residual: float, weight: float, softness: float) -> tuple[float, float]:
    """The square, or a Cauchy loss of scale ``softness``; and the weight that has its slope."""
    loss = weight * residual * residual
    if softness > 0.0:
        scale = (softness * EARLY if residual > 0.0 else softness) ** 2
        return scale * math.log(1.0 + loss / scale), weight / (1.0 + loss / scale)
    return loss, weight


@routine
def _add_plain_column(
    equations: Equations,
    state: Floats,
    layout: Ints,
    values: Floats,
    weights: Floats,
    j: int,
    own: float,
    softness: float,
) -> float:
    """What ``range_row`` and ``add_row`` would do for a leaf among plain rows, unrolled."""
    system, leaf, block = equations.system, equations.leaves[j], equations.coupling[j // BLOCK]
    m, last, column = weights.shape[1], system.shape[0] - 1, 4 * (j % BLOCK)
    b, cost, scale = m + j, 0.0, 1.0 + state[-1, SCALE]
    offset, stretch = state[b, OFFSET] + state[-1, COMMON], layout[-1, SCALE]
    for a in range(m):
        if weights[j, a] == 0.0:
            continue
        x, y, z = state[a, 0] - state[b, 0], state[a, 1] - state[b, 1], state[a, 2] - state[b, 2]
        distance = math.sqrt(x * x + y * y + z * z)
        inverse = -scale / (distance + 1e-300)
        slope = (x * inverse, y * inverse, z * inverse, own)
        residual = scale * distance + state[a, OFFSET] + offset - values[j, a]
        loss, weight = _loss(residual, weights[j, a], softness)
        cost += loss
        add_leaf_row(leaf, slope, residual, weight)
        for p in range(3):
            value = weight * slope[p]
            system[last, 3 * a + p] -= value * residual
            for q in range(p + 1):
                system[3 * a + p, 3 * a + q] += value * slope[q]
            for q in range(4):
                block[3 * a + p, column + q] = -value * slope[q]
        for slot, size in ((max(layout[a, OFFSET], layout[-1, COMMON]), 1.0), (stretch, distance)):
            if slot >= 0:
                value, other = weight * size, max(layout[a, OFFSET], layout[-1, COMMON])
                system[last, slot] += value * residual
                system[slot, slot] += value * size
                for q in range(3):
                    system[slot, 3 * a + q] -= value * slope[q]
                for q in range(4):
                    block[slot, column + q] += value * slope[q]
                if 0 <= other != slot:
                    system[max(slot, other), min(slot, other)] += value
    return cost


@routine
def add_ranges(
    equations: Equations,
    state: Floats,
    layout: Ints,
    ranges: Ranges,
    moving: Moving | None,
    index: int,
    softness: float,
) -> float:
    """Add every range that has a weight, and return their cost."""
    values, weights = ranges.values[index % ranges.values.shape[0]], ranges.weights
    n, m = weights.shape
    cost = 0.0
    for j in range(n):
        if ranges.plain and layout[m + j, 0] >= LEAF:
            own = 1.0 * (layout[m + j, OFFSET] >= 0)
            cost += _add_plain_column(equations, state, layout, values, weights, j, own, softness)
            continue
        for a in range(m):
            if weights[j, a] != 0.0:
                fitted, count = range_row(equations, state, layout, ranges, moving, j, a)
                loss, weight = _loss(fitted - values[j, a], weights[j, a], softness)
                add_row(equations, count, fitted - values[j, a], weight)
                cost += loss
    return cost
