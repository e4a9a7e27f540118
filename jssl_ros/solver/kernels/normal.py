"""The normal equations of the whole model, with the larger group eliminated.

A state is (P + 1, 4): a row (x, y, z, offset) for each of the m row points and n column points,
then the plane (normal, distance) of a coplanar group. ``ranges`` and ``weights`` are (n, m).

A column point that is tied to no other column point is a *leaf*. Each leaf is eliminated by a
Schur complement, so the cost is linear in their number. All other unknowns form the *core*.
``layout`` (P + 1, 4) says where a point's unknowns are in the core, or holds NONE.
"""

import math

from jssl_ros.arrays import Floats, Ints
from jssl_ros.solver.compiled import inlined, routine
from jssl_ros.solver.kernels.linalg import clear, factor

SHIFT, TURN, OFFSET, PIVOT = range(4)  # columns of the layout; a rigid array turns about a point
NONE, OWN = -1, -2  # OWN: the offset belongs to this leaf alone
EARLY = 2.0  # an early arrival is seldom an outlier, so the robust loss is this much wider there
BLOCK = 64  # leaves whose coupling to the core is stored together


@inlined
def append_point(
    state: Floats,
    layout: Ints,
    point: int,
    slope: tuple[float, float, float, float],
    slots: Ints,
    slopes: Floats,
    count: int,
) -> int:
    """Turn a derivative by a core point's (x, y, z, offset) into entries of a sparse row."""
    x, y, z, offset = slope
    slot = layout[point, SHIFT]
    slots[count], slots[count + 1], slots[count + 2] = slot, slot + 1, slot + 2
    slopes[count], slopes[count + 1], slopes[count + 2] = x, y, z
    count += 3
    slot = layout[point, TURN]
    if slot >= 0:
        pivot = layout[point, PIVOT]
        u = state[point, 0] - state[pivot, 0]
        v = state[point, 1] - state[pivot, 1]
        w = state[point, 2] - state[pivot, 2]
        slots[count], slots[count + 1], slots[count + 2] = slot, slot + 1, slot + 2
        slopes[count] = v * z - w * y
        slopes[count + 1] = w * x - u * z
        slopes[count + 2] = u * y - v * x
        count += 3
    if layout[point, OFFSET] >= 0:
        slots[count], slopes[count] = layout[point, OFFSET], offset
        count += 1
    return count


@routine
def _add_row(
    system: Floats, slots: Ints, slopes: Floats, count: int, residual: float, weight: float
) -> None:
    """Add one sparse row to the core's equations."""
    last = system.shape[0] - 1
    for a in range(count):
        value = weight * slopes[a]
        system[last, slots[a]] += value * residual
        for b in range(count):
            if slots[b] <= slots[a]:
                system[slots[a], slots[b]] += value * slopes[b]


@inlined
def add_leaf_row(
    leaf: Floats, slope: tuple[float, float, float, float], residual: float, weight: float
) -> None:
    """Add one row to the (5, 5) equations of a single point."""
    for a in range(4):
        value = weight * slope[a]
        leaf[4, a] += value * residual
        for b in range(a + 1):
            leaf[a, b] += value * slope[b]


@inlined
def _couple(
    coupling: Floats,
    column: int,
    slope: tuple[float, float, float, float],
    slots: Ints,
    slopes: Floats,
    count: int,
    weight: float,
) -> None:
    """Add what one row ties between a leaf and the core."""
    for a in range(count):
        value = weight * slopes[a]
        for k in range(4):
            coupling[slots[a], column + k] += value * slope[k]


@routine
def _add_ranges(
    state: Floats,
    layout: Ints,
    ranges: Floats,
    weights: Floats,
    softness: float,
    work: tuple[Floats, Floats, Floats, Ints, Floats],
) -> float:
    """Add the measurements: squared residuals, or a Cauchy loss of scale ``softness``."""
    system, leaves, coupling, slots, slopes = work
    n, m = ranges.shape
    last = system.shape[0] - 1
    cost = 0.0
    for j in range(n):
        b = m + j
        own = 1.0 if layout[b, OFFSET] == OWN else 0.0
        leaf, block, column = leaves[j], coupling[j // BLOCK], 4 * (j % BLOCK)
        for a in range(m):
            weight = weights[j, a]
            if weight == 0.0:
                continue
            x = state[a, 0] - state[b, 0]
            y = state[a, 1] - state[b, 1]
            z = state[a, 2] - state[b, 2]
            distance = math.sqrt(x * x + y * y + z * z)
            inverse = 1.0 / (distance + 1e-300)
            x, y, z = x * inverse, y * inverse, z * inverse
            residual = distance + state[a, 3] + state[b, 3] - ranges[j, a]
            loss = weight * residual * residual
            if softness > 0.0:
                scale = (softness * EARLY if residual > 0.0 else softness) ** 2
                weight /= 1.0 + loss / scale
                loss = scale * math.log(1.0 + loss / scale)
            cost += loss
            count = append_point(state, layout, a, (x, y, z, 1.0), slots, slopes, a - a)
            if layout[b, SHIFT] >= 0:
                count = append_point(state, layout, b, (-x, -y, -z, 1.0), slots, slopes, count)
                _add_row(system, slots, slopes, count, residual, weight)
                continue
            add_leaf_row(leaf, (-x, -y, -z, own), residual, weight)
            _couple(block, column, (-x, -y, -z, own), slots, slopes, count, weight)
            if count > 3:
                _add_row(system, slots, slopes, count, residual, weight)
                continue
            slot = slots[0]  # the common case, unrolled: a free point with no offset
            for p in range(3):
                value = weight * slopes[p]
                system[last, slot + p] += value * residual
                for q in range(p + 1):
                    system[slot + p, slot + q] += value * slopes[q]
    return cost


@routine
def _add_holds(
    state: Floats,
    layout: Ints,
    anchors: Floats,
    holds: Floats,
    work: tuple[Floats, Floats, Floats, Ints, Floats],
) -> float:
    """Add known coordinates and the plane. ``holds`` (P, 4) weighs x, y, z and the plane."""
    system, leaves, coupling, slots, slopes = work
    plane = holds.shape[0]
    cost = 0.0
    for point in range(plane):
        for k in range(4):
            weight = holds[point, k]
            if weight == 0.0:
                continue
            count = k - k
            if k < 3:
                slope = (1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2), 0.0)
                residual = state[point, k] - anchors[point, k]
            else:
                slope = (state[plane, 0], state[plane, 1], state[plane, 2], 0.0)
                height = slope[0] * state[point, 0] + slope[1] * state[point, 1]
                height += slope[2] * state[point, 2]
                residual = height - state[plane, 3]
                for count in range(4):
                    slots[count] = layout[plane, SHIFT] + count
                    slopes[count] = state[point, count] - height * state[plane, count]
                slopes[3], count = -1.0, count + 1
            cost += weight * residual * residual
            if layout[point, SHIFT] >= 0:
                count = append_point(state, layout, point, slope, slots, slopes, count)
            else:
                j = point - plane + leaves.shape[0]
                add_leaf_row(leaves[j], slope, residual, weight)
                _couple(coupling[j // BLOCK], 4 * (j % BLOCK), slope, slots, slopes, count, weight)
            _add_row(system, slots, slopes, count, residual, weight)
    return cost


@routine
def _add_links(
    state: Floats, layout: Ints, links: Floats, work: tuple[Floats, Floats, Floats, Ints, Floats]
) -> float:
    """Add known distances, rows of (a, b, distance, weight). Zero ties all three coordinates."""
    system, _, _, slots, slopes = work
    cost = 0.0
    for link in range(links.shape[0]):
        a, b, weight = int(links[link, 0]), int(links[link, 1]), links[link, 3]
        for k in range(3 if links[link, 2] == 0.0 else 1):
            if links[link, 2] == 0.0:
                x, y, z = 1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2)
                residual = state[a, k] - state[b, k]
            else:
                x = state[a, 0] - state[b, 0]
                y = state[a, 1] - state[b, 1]
                z = state[a, 2] - state[b, 2]
                distance = math.sqrt(x * x + y * y + z * z) + 1e-300
                x, y, z = x / distance, y / distance, z / distance
                residual = distance - links[link, 2]
            cost += weight * residual * residual
            count = append_point(state, layout, a, (x, y, z, 0.0), slots, slopes, k - k)
            count = append_point(state, layout, b, (-x, -y, -z, 0.0), slots, slopes, count)
            _add_row(system, slots, slopes, count, residual, weight)
    return cost


@routine
def _eliminate(
    damping: float, work: tuple[Floats, Floats, Floats, Ints, Floats], stop: Ints
) -> None:
    """Factor each leaf, whiten its coupling, and take it out of the core's equations."""
    system, leaves, coupling, _, _ = work
    last = system.shape[0] - 1
    for index in range(coupling.shape[0]):
        if stop[0]:
            return
        block = coupling[index]
        for j in range(index * BLOCK, min((index + 1) * BLOCK, leaves.shape[0])):
            leaf, column = leaves[j], 4 * (j % BLOCK)
            leaf[4, 4] = factor(leaf, damping)  # the corner is free to keep the log determinant
            for i in range(last):
                a = block[i, column] * leaf[0, 0]
                b = (block[i, column + 1] - leaf[1, 0] * a) * leaf[1, 1]
                c = (block[i, column + 2] - leaf[2, 0] * a - leaf[2, 1] * b) * leaf[2, 2]
                d = block[i, column + 3] - leaf[3, 0] * a - leaf[3, 1] * b - leaf[3, 2] * c
                block[i, column], block[i, column + 1] = a, b
                block[i, column + 2], block[i, column + 3] = c, d * leaf[3, 3]
            for k in range(4):
                block[last, column + k] = leaf[4, k]
        for i in range(last + 1):
            for j in range(i + 1):
                value = 0.0
                for k in range(block.shape[1]):
                    value += block[i, k] * block[j, k]
                system[i, j] -= value


@routine
def linearise(
    state: Floats,
    layout: Ints,
    ranges: Floats,
    weights: Floats,
    anchors: Floats,
    holds: Floats,
    links: Floats,
    softness: float,
    work: tuple[Floats, Floats, Floats, Ints, Floats],
) -> float:
    """Build the equations at ``state`` in ``work``, and return the cost there.

    ``work`` is the core's system (C + 1, C + 1), the leaves' systems (n, 5, 5), their coupling
    (blocks, C + 1, 4 x leaves a block), and room for one sparse row.
    """
    system, leaves, coupling, _, _ = work
    clear(system)
    for j in range(leaves.shape[0]):
        clear(leaves[j])
    for j in range(coupling.shape[0]):
        clear(coupling[j])
    cost = _add_ranges(state, layout, ranges, weights, softness, work)
    cost += _add_holds(state, layout, anchors, holds, work)
    return cost + _add_links(state, layout, links, work)


@routine
def factor_all(
    damping: float, work: tuple[Floats, Floats, Floats, Ints, Floats], stop: Ints
) -> tuple[float, float]:
    """Factor the equations. Returns the gain that a step promises, and the log determinant."""
    system, leaves, _, _, _ = work
    _eliminate(damping, work, stop)
    logarithm = 0.0 if stop[0] else factor(system, damping)
    for j in range(leaves.shape[0]):
        logarithm += leaves[j, 4, 4]
    return -system[-1, -1], logarithm
