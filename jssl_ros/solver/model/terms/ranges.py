"""The measurements: range = scale x distance + offsets + drift x time."""

import math
from typing import Any, NamedTuple

import numpy as np

from jssl_ros.arrays import Floats, Ints
from jssl_ros.solver.compiled import routine
from jssl_ros.solver.compiled.unrolling import (
    Cell,
    count,
    lanes,
    larger,
    log,
    smaller,
    total,
    unrolled,
    when,
    where,
)
from jssl_ros.solver.model.state import COMMON, DRIFT, LAG, LEAF, OFFSET, SCALE
from jssl_ros.solver.model.terms.odometry import Moving
from jssl_ros.solver.model.terms.rows import (
    BLOCK,
    Equations,
    add_row,
    append,
    append_point,
    small_row,
    turned,
    write_lower,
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


def _robust(residual: Any, weight: Any, softness: Any) -> tuple[Any, Any]:
    """The square, or a Cauchy loss of scale ``softness``; and the weight that has its slope."""
    square = weight * residual * residual
    both = Cell([square, weight], square.wide)
    with when(softness > 0.0):
        scale = where(residual > 0.0, EARLY**2, 1.0) * softness**2
        share = scale / (scale + square)
        both.value = -scale * log(share), weight * share
    return tuple(both.value)


@unrolled
def _loss(residual: float, weight: float, softness: float) -> tuple[float, float]:
    return _robust(residual, weight, softness)


@unrolled
def _clear_block(equations: Equations, index: int) -> None:
    equations.coupling[index].fill(0.0)


@unrolled
def _add_plain_block(
    equations: Equations,
    state: Floats,
    layout: Ints,
    values: Floats,
    weights: Floats,
    index: int,
    softness: float,
) -> float:
    """What ``range_row`` and ``add_row`` would do for a block's leaves among plain rows."""
    system, block, (n, m) = equations.system, equations.coupling[index], weights.shape
    scale, stretch, cost = 1.0 + state[-1, SCALE], layout[-1, SCALE], Cell(0.0)
    for column in lanes(0, smaller(n - BLOCK * index, BLOCK)):
        j, leaf = column + BLOCK * index, Cell(np.zeros((5, 4)))
        place, offset = state[j + m, :3], state[j + m, OFFSET] + state[-1, COMMON]
        own = where(layout[j + m, OFFSET] >= 0, 1.0, 0.0)
        is_leaf = j.valid & (layout[j + m, 0] >= LEAF)
        for a in count(0, m):
            weight = where(is_leaf, weights[j, a], 0.0)
            way = where(weight > 0.0, place - state[a, :3], 0.0)
            distance = np.sqrt(way @ way)
            slope = np.append(way * (scale / (distance + 1e-300)), own)
            residual = scale * distance + state[a, OFFSET] + offset - values[j, a]
            residual = where(weight > 0.0, residual, 0.0)
            loss, weight = _robust(residual, weight, softness)
            cost.value += loss
            leaf.value += (row := small_row(slope, residual, weight))
            for p in range(3):
                system[-1, 3 * a + p] -= total(row[4, p])
                for q in range(p + 1):
                    system[3 * a + p, 3 * a + q] += total(row[p, q])
                block[3 * a + p, :4, column.padded] = -np.append(row[p, :p], row[p:4, p])
            delay = larger(layout[a, OFFSET], layout[-1, COMMON])
            for slot, size in ((delay, 1.0), (stretch, distance)):
                with when(slot >= 0):
                    system[slot, slot] += total(weight * size * size)
                    system[-1, slot] += total(weight * size * residual)
                    block[slot, :4, column.padded] += (across := weight * size * slope)
                    for q in range(3):
                        system[slot, 3 * a + q] -= total(across[q])
            with when((delay >= 0) & (stretch >= 0)):
                system[larger(delay, stretch), smaller(delay, stretch)] += total(weight * distance)
        write_lower(equations.leaves, leaf.value, j)
    return total(cost.value)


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
    """Clear the coupling, add every range that has a weight, and return their cost."""
    values, weights = ranges.values[index % ranges.values.shape[0]], ranges.weights
    n, m = weights.shape
    cost = 0.0
    for block in range(equations.coupling.shape[0]):
        _clear_block(equations, block)
        if moving is None:  # noqa: SIM102 - Numba drops the branch only if this stands alone
            if ranges.plain:
                cost += _add_plain_block(equations, state, layout, values, weights, block, softness)
    for j in range(n):
        if ranges.plain and layout[m + j, 0] >= LEAF:
            continue
        for a in range(m):
            if weights[j, a] != 0.0:
                fitted, count = range_row(equations, state, layout, ranges, moving, j, a)
                loss, weight = _loss(fitted - values[j, a], weights[j, a], softness)
                add_row(equations, count, fitted - values[j, a], weight)
                cost += loss
    return cost
