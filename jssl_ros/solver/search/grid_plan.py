"""Set up the paper's search: who plays which role, the factorisation, and the four axes."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Bools, Floats, Ints
from jssl_ros.errors import InputError
from jssl_ros.solver.model.failures import failure_codes
from jssl_ros.solver.model.task import Task

MOST_STEPS = 5_000_000  # on one axis
FIRST, COUNT, KNOWN = range(3)  # columns of the axes

Known = dict[int, dict[int, float]]  # distances within a group, from either end


class Grid(NamedTuple):
    """The arrays that ``kernels.criterion`` and ``kernels.grid`` describe."""

    order: Ints  # the task's points, as r1, r2, ..., s1, s2, ...
    d: Floats  # the ranges in that order
    rows: Floats  # (M, 4)
    columns: Floats  # (N, 4)
    axes: Floats  # (4, 3): alpha, beta, gamma, eta
    step: float

    def values(self, axis: int) -> Floats:
        return self.axes[axis, FIRST] + np.arange(self.axes[axis, COUNT]) * self.step

    def points(self, corner: Floats) -> Floats:
        """Every point of the candidate with this corner, in the task's order."""
        points = np.empty((len(self.order), 3))
        points[self.order[: len(self.d)]] = np.linalg.solve(corner[1:], self.rows[:, :3].T).T
        points[self.order[len(self.d) :]] = corner[0] + self.columns[:, :3] @ corner[1:]
        return points


def plan_grid(task: Task, step: float) -> Grid:
    """Give the roles so that as many as possible of the four distances are known."""
    _refuse_other_models(task)
    m, n = task.ranges.shape
    known, twins = _known_distances(task)
    groups = np.arange(m), np.arange(m, m + n)
    plans = (
        _plan(task.ranges, groups[0], groups[1], known, twins, task, step),
        _plan(task.ranges.T, groups[1], groups[0], known, twins, task, step),
    )
    grid = max(plans, key=lambda plan: plan.axes[:, KNOWN].sum())
    if grid.axes[:, COUNT].max() > MOST_STEPS:
        raise InputError(
            f"a step of {step:g} m cuts a distance into more than {MOST_STEPS:,} values: "
            "choose a larger step, or check the unit"
        )
    return grid


def _refuse_other_models(task: Task) -> None:
    m, n = task.ranges.shape
    missing = ~np.isfinite(task.ranges) | failure_codes(task.ranges, "none")
    if task.ride or task.clocks or len(task.twins) or task.tags is not None:
        fault = "a plain matrix of sensors x sources"
    elif task.rig.offsets != "none" or task.rig.dimensions != 3:
        fault = "three dimensions and no offsets"
    elif min(m, n) < 4:
        fault = f"at least 4 sensors and 4 sources, not {m} x {n}"
    elif missing.any():
        row, column = np.argwhere(missing)[0]
        fault = f"every range, but that from {task.ids[m + column]} to {task.ids[row]} is missing"
    else:
        return
    raise InputError(f'method "grid" needs {fault}; method "auto" does not')


def _known_distances(task: Task) -> tuple[Known, set[tuple[int, int]]]:
    """The rig's distances within each group, and the pairs of a sensor and a source at one place.

    The ranges of such a sensor are distances between sources, and the other way round.
    """
    m, number = len(task.ranges), {name: point for point, name in enumerate(task.ids)}
    pairs = [(number[a], number[b], value) for a, b, value, _ in task.rig.distances]
    exact = {n: p[:3] for n, p in task.rig.positions.items() if None not in p and not p.stddev}
    for shape in (exact, *task.rig.arrays.values()):
        names = [*shape][:64]
        places = np.array([shape[name] for name in names], dtype=float)
        for i, j in itertools.combinations(range(len(names)), 2):
            pairs.append((number[names[i]], number[names[j]], math.dist(places[i], places[j])))
    twins = {(min(a, b), max(a, b)) for a, b, value in pairs if value == 0 and (a < m) != (b < m)}
    for sensor, source in sorted(twins):
        pairs += [(source, m + j, value) for j, value in enumerate(task.ranges[sensor])]
        pairs += [(sensor, i, value) for i, value in enumerate(task.ranges[:, source - m])]
    known: Known = {}
    for a, b, value in pairs:
        if a != b and value > 0 and (a < m) == (b < m):
            known.setdefault(a, {}).setdefault(b, value)
            known.setdefault(b, {}).setdefault(a, value)
    return known, twins | {(b, a) for a, b in twins}


def _plan(
    d: Floats, r: Ints, s: Ints, known: Known, twins: set[tuple[int, int]], task: Task, step: float
) -> Grid:
    """Plan with the points ``r`` as the paper's sensors and ``s`` as its sources."""
    degree = np.array([min(len(known.get(point, ())), 3) for point in s])
    hubs = degree == degree.max()
    on_hub = np.array([hubs.sum() == 1 and (point, s[hubs][0]) in twins for point in r])
    r1, r2 = _baseline(d, r, known, on_hub)  # s1 must not lie on the axis
    alpha = known.get(r[r1], {}).get(r[r2]) or sum(_bounds(d[r1], d[r2], 0.0)) / 2 + 1e-300
    off_axis = d[r1] ** 2 - ((d[r1] ** 2 - d[r2] ** 2 + alpha**2) / (2.0 * alpha)) ** 2
    s1 = int(np.where(hubs, off_axis, -np.inf).argmax())

    # Eq. 5 to 7: the products (r_i - r1) . (s_j - s1) have rank 3.
    left, sizes, right = np.linalg.svd(
        -0.5 * (d**2 - d[:, [s1]] ** 2 - d[r1] ** 2 + d[r1, s1] ** 2), full_matrices=False
    )
    left, right = left[:, :3] * sizes[:3], right[:3]
    roomy = np.clip(10.0 * off_axis / off_axis.max(), 1e-6, 1.0)  # on the axis, no value is real
    edges = _edges(right * roomy, np.isin(s, [*known.get(s[s1], ())]), s1)
    rows = np.column_stack([left @ right[:, edges], d[:, s1] ** 2])
    columns = np.column_stack([(np.linalg.pinv(right[:, edges]) @ right).T, d[r1] ** 2])

    slack = 4.0 * (task.rig.noise or 0.0)
    spans = [(known.get(r[r1], {}).get(r[r2]), _bounds(d[r1], d[r2], slack))]
    spans += [(known.get(s[s1], {}).get(s[j]), _bounds(d[:, s1], d[:, j], slack)) for j in edges]
    axes = np.array(
        [_axis(*span, step) if value is None else (value, 1, 1) for value, span in spans]
    )
    by_row, by_column = _leading([r1, r2], len(r)), _leading([s1, *edges], len(s))
    order = np.concatenate([r[by_row], s[by_column]])
    ordered = np.ascontiguousarray(d[np.ix_(by_row, by_column)])
    return Grid(order, ordered, rows[by_row], columns[by_column], axes, float(step))


def _baseline(d: Floats, r: Ints, known: Known, barred: Bools) -> tuple[int, int]:
    """The pair with the longest known distance, or else with the highest lower bound."""
    first = r[0]
    pairs = [
        (value, a - first, b - first)
        for a in r[~barred]
        for b, value in known.get(a, {}).items()
        if a < b and not barred[b - first]
    ]
    if not pairs:
        free = np.flatnonzero(~barred)[:64]
        pairs = [(np.abs(d[a] - d[b]).max(), a, b) for a, b in itertools.combinations(free, 2)]
    return max(pairs)[1:]


def _edges(right: Floats, preferred: Bools, s1: int) -> list[int]:
    """Choose s2 to s4 by pivoted Gram-Schmidt, among the preferred while any are left."""
    chosen, rest = [s1], right
    for _ in range(3):
        lengths = (rest**2).sum(axis=0) + preferred * ((rest**2).sum(axis=0) > 1e-24)
        lengths[chosen] = -1.0
        chosen.append(int(lengths.argmax()))
        pivot = rest[:, chosen[-1]]
        rest = rest - np.outer(pivot, pivot @ rest) / (pivot @ pivot + 1e-300)
    return chosen[1:]


def _bounds(a: Floats, b: Floats, slack: float) -> tuple[float, float]:
    """The triangle bounds (eq. 16), widened by the noise, which can also cross them."""
    low, high = sorted((np.abs(a - b).max(), (a + b).min()))
    return max(low - slack, 0.0), high + slack


def _axis(low: float, high: float, step: float) -> tuple[float, float, float]:
    """Values ``step`` apart, centred between the bounds."""
    count = max(np.ceil((high - low) / step), 1.0)
    return 0.5 * (low + high - (count - 1.0) * step), count, 0.0


def _leading(first: list[int], count: int) -> Ints:
    return np.concatenate([first, np.delete(np.arange(count), first)])
