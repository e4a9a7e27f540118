"""Give each unknown of a problem its slot in the normal equations. See ``state``."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jssl_ros.arrays import Ints
from jssl_ros.solver.model.state import COMMON, DELAY, DRIFT, LEAF, NONE, OFFSET, PIVOT, TURN, WIDTH
from jssl_ros.solver.model.terms.ranges import BIASED_ROWS

if TYPE_CHECKING:
    from jssl_ros.solver.model.structure import Structure

_IN_PLANE, _IN_SPACE = [0, 1, TURN + 2], [0, 1, 2, TURN, TURN + 1, TURN + 2]  # how a body moves


class Layout(NamedTuple):
    slots: Ints  # (P + 1, WIDTH)
    core: int  # how many unknowns are not eliminated
    leaf: int  # and how many each leaf has room for
    plain: bool  # as ``Ranges.plain``


def lay_out(problem: "Structure") -> Layout:
    """The core holds arrays, other points, offsets, drifts, the plane, knobs, and last biases."""
    m, size = problem.rows, problem.size
    slots, axes = np.full((size + 1, WIDTH), NONE), np.arange(problem.dimensions)
    core, twin = np.arange(size) < m, problem.twin
    if problem.motion is None:
        core[problem.links[:, :2].astype(int)] = True
        for array in problem.arrays:
            core[array.members] = True
    loose, count = core.copy(), 0
    for array in problem.arrays:
        free: Ints = np.array(_IN_PLANE if problem.flat else _IN_SPACE)
        slots[array.members[:, None], free] = count + np.arange(len(free))
        slots[array.members, PIVOT], loose[array.members] = array.members[0], False
        count += len(free)
    points = loose.nonzero()[0]
    slots[points, : len(axes)] = count + len(axes) * np.arange(len(points))[:, None] + axes
    count += len(axes) * len(points)

    leaves = (~core & (twin < 0)).nonzero()[0]
    free, first = _leaf_unknowns(problem), LEAF + 8 * (leaves - m)
    slots[leaves[:, None], free] = first[:, None] + np.arange(len(free))
    leaf = 4 if problem.motion is None else len(free)
    if problem.motion is not None and len(leaves):
        slots[leaves[0], _held_at_first(problem)] = NONE
    if problem.has_twins:
        twins = m + (twin[m:] >= 0).nonzero()[0]
        slots[twins] = slots[twin[twins]]
    if problem.has_offsets:
        own = problem.own_offset[leaves]
        leaf += problem.motion is not None and bool(own.any())
        slots[leaves[own], OFFSET] = first[own] + leaf - 1
        count = _share(
            slots[:-1, OFFSET], np.where(slots[:-1, OFFSET] < 0, problem.groups, NONE), count
        )
        count = _share(slots[:m, DRIFT], problem.clocks, count)
    shared = [*range(4 * (problem.plane is not None)), *problem.knobs]
    slots[-1, shared] = count + np.arange(len(shared))
    count += len(shared) + min(m, BIASED_ROWS) * problem.biases.shape[2]
    plain = not (problem.flat or problem.arrays or problem.biases.size or problem.motion)
    if plain and problem.has_offsets:
        shared_by_columns = (slots[m:-1, OFFSET] // LEAF == 0).any()
        plain = not (shared_by_columns or problem.clocks[0] >= 0 or DELAY in problem.knobs)
        plain = plain and not (COMMON in problem.knobs and problem.groups[0] >= 0)
    return Layout(slots, count, leaf, plain)


def _share(slots: Ints, groups: Ints, count: int) -> int:
    """Give each group one slot from ``count`` on. Returns the next that is free."""
    different, numbers = np.unique(groups[groups >= 0], return_inverse=True)
    slots[groups >= 0] = count + numbers
    return count + len(different)


def _leaf_unknowns(problem: "Structure") -> Ints:
    motion = problem.motion
    if motion is None:
        return np.arange(problem.dimensions)
    if not motion.drifts:
        return np.arange(0)
    return np.array(_IN_PLANE if motion.level else _IN_SPACE)


def _held_at_first(problem: "Structure") -> list[int]:
    """The first pose of odometry gives as much of the frame as the rig's positions leave open."""
    known = np.isfinite(problem.anchor_stddev)
    if not problem.surveyed:
        return _IN_SPACE
    return [2] * (not known[:, 2].any()) + [TURN, TURN + 1] * bool(known.all(axis=1).sum() < 4)
