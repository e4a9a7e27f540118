"""The normal equations, and how a term adds one sparse row to them."""

from typing import Any, NamedTuple

import numpy as np

from jssl_ros.arrays import Floats, Ints
from jssl_ros.solver.compiled import inlined, routine
from jssl_ros.solver.model.state import LEAF, PIVOT, TURN

BLOCK = 44  # leaves whose coupling to the core is stored together; a power of two would be slow
Vector = tuple[float, float, float]


class Equations(NamedTuple):
    """Lower triangles, each with its gradient as the last row, for C core and B leaf unknowns."""

    system: Floats  # (C + 1, C + 1)
    leaves: Floats  # (n, B + 1, B + 1)
    coupling: Floats  # (blocks, C + 1, B, leaves a block, up to a multiple of the lanes)
    chain: Floats  # (n, B, B): what ties each leaf to the one before; empty if nothing does
    slots: Ints  # the row that is being built
    slopes: Floats
    depth: int  # how many of a leaf's B unknowns any leaf uses


@inlined
def append(equations: Equations, count: int, slot: int, slope: float) -> int:
    """Add an entry to the row, if its unknown is free. Returns the length of the row."""
    equations.slots[count], equations.slopes[count] = slot, slope
    return count + (slot >= 0)


@routine
def append_point(
    equations: Equations,
    count: int,
    state: Floats,
    layout: Ints,
    point: int,
    slope: Vector,
    arm: Vector,
) -> int:
    """Add the derivative by the place that is ``arm`` from a point, on that point's body."""
    x, y, z = slope
    u, v, w = arm
    pivot = layout[point, PIVOT]
    if pivot >= 0:
        u += state[point, 0] - state[pivot, 0]
        v += state[point, 1] - state[pivot, 1]
        w += state[point, 2] - state[pivot, 2]
    turn = (v * z - w * y, w * x - u * z, u * y - v * x)
    for k in range(3):
        count = append(equations, count, layout[point, k], slope[k])
        count = append(equations, count, layout[point, TURN + k], turn[k])
    return count


@routine
def add_row(equations: Equations, count: int, residual: float, weight: float) -> float:
    """Add the row that has been built. Returns its weighted square."""
    system, leaves, coupling, chain, slots, slopes, _ = equations
    last, size = system.shape[0] - 1, leaves.shape[1] - 1
    for a in range(count):
        slot, value = slots[a], weight * slopes[a]
        if slot < LEAF:
            system[last, slot] += value * residual
            for b in range(count):
                if slots[b] <= slot:
                    system[slot, slots[b]] += value * slopes[b]
            continue
        j, k = (slot - LEAF) >> 3, slot & 7
        block, column = j // BLOCK, j % BLOCK
        leaves[j, size, k] += value * residual
        for b in range(count):
            other = slots[b]
            if other < LEAF:
                coupling[block, other, k, column] += value * slopes[b]
            elif other < slot - k:
                chain[j, k, other & 7] += value * slopes[b]
            elif other <= slot:
                leaves[j, k, other & 7] += value * slopes[b]
    return weight * residual * residual


@inlined
def add_single(equations: Equations, slot: int, residual: float, weight: float) -> float:
    """Likewise for a row that holds one unknown alone."""
    if slot >= LEAF:
        j, k = (slot - LEAF) >> 3, slot & 7
        equations.leaves[j, k, k] += weight
        equations.leaves[j, -1, k] += weight * residual
    elif slot >= 0:
        equations.system[slot, slot] += weight
        equations.system[-1, slot] += weight * residual
    return weight * residual * residual


def small_row(slope: Any, residual: Any, weight: Any) -> Any:
    """Within an ``unrolled`` function: what a row adds to the system of a single point."""
    return np.tril(np.outer(np.append(slope, residual), weight * slope))


def write_lower(table: Any, lower: Any, *at: Any) -> None:
    """Within an ``unrolled`` function: store such a system at an index of an array."""
    for i, row in enumerate(lower):
        table[(*at, i, slice(len(row[: i + 1])))] = row[: i + 1]


@inlined
def turned(state: Floats, point: int, x: float, y: float, z: float) -> Vector:
    """A vector, turned by the quaternion of a moving body."""
    a, b, c = state[point, TURN], state[point, TURN + 1], state[point, TURN + 2]
    real = state[point, TURN + 3] + 1.0
    u, v, w = 2.0 * (b * z - c * y), 2.0 * (c * x - a * z), 2.0 * (a * y - b * x)
    return x + real * u + b * w - c * v, y + real * v + c * u - a * w, z + real * w + a * v - b * u
