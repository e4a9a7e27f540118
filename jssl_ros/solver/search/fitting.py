"""The kernels, called with a problem."""

from functools import partial

import numpy as np

from jssl_ros.arrays import Floats, Ints
from jssl_ros.solver.compiled.unrolling import LANES
from jssl_ros.solver.model.problem import STIFF, Problem
from jssl_ros.solver.model.terms import Priors
from jssl_ros.solver.model.terms.ranges import Ranges
from jssl_ros.solver.model.terms.rows import BLOCK, Equations
from jssl_ros.solver.search.cores import WORTH, in_shares
from jssl_ros.solver.search.kernels import place as place_kernels
from jssl_ros.solver.search.kernels import refine as refine_kernels
from jssl_ros.solver.search.kernels.sensitivity import Linear, sensitivity

_NO_ARMS = np.zeros((0, 0, 3))


def room_for(problem: Problem) -> Equations:
    """Empty normal equations."""
    n, side, leaf = len(problem.ranges), problem.layout.core + 1, problem.layout.leaf
    return Equations(
        np.empty((side, side)),
        np.empty((n, leaf + 1, leaf + 1)),
        np.empty((-(-n // BLOCK), side, leaf, min(n + -n % LANES, BLOCK))),
        np.empty((n if problem.motion else 0, leaf, leaf)),
        np.empty(48, np.int64),
        np.empty(48),
        leaf if problem.motion or problem.has_offsets else problem.dimensions,
    )


def _ranges(problem: Problem, values: Floats | None = None) -> Ranges:
    values = problem.ranges[None] if values is None else values
    return Ranges(values, problem.weights, problem.times, problem.biases, problem.layout.plain)


def _share(each: Floats, some: slice) -> Floats:
    return each[some] if len(each) > 1 else each


def refine(
    problem: Problem,
    states: Floats,
    *,
    steps: int = 60,
    tolerance: float = 1e-4,
    damping: float = 0.03,
    softness: float = 0.0,
    priors: Priors | None = None,
    ranges: Floats | None = None,
    equations: Equations | None = None,
) -> Floats:
    """Refine (K, P + 1, WIDTH) states in place. Returns the kernel's report (K, 3), cost first.

    ``priors`` and (K, n, m) ``ranges`` stand in for the problem's own.
    """
    if problem.has_twins:
        columns = np.flatnonzero((problem.twin >= 0) & ~problem.is_sensor)
        states[:, columns, :3] = states[:, problem.twin[columns], :3]
    report, (slots, core, leaf, _) = np.empty((len(states), 3)), problem.layout
    terms, values = (
        priors or problem.stiff_priors,
        problem.ranges[None] if ranges is None else ranges,
    )
    settings, moving = (
        (float(softness), float(damping), float(steps), float(tolerance)),
        problem.moving,
    )

    def work(some: slice) -> None:
        own = terms
        if len(terms.anchors) > 1:
            own = terms._replace(anchors=terms.anchors[some], links=_share(terms.links, some))
        refine_kernels.refine(
            states[some],
            slots,
            _ranges(problem, _share(values, some)),
            own,
            moving,
            settings,
            equations or room_for(problem),
            (np.empty(core + 1), np.empty((len(problem.ranges), leaf)), np.empty(states.shape[1:])),
            report[some],
            problem.clock.flag,
        )

    effort = len(states) * (problem.ranges.size + 40) * min(steps + 1, 15) * (equations is None)
    in_shares(work, len(states), effort, problem.clock.threads)
    return report


def place(
    problem: Problem,
    states: Floats,
    points: Ints,
    *,
    move: bool,
    cutoff: float = np.inf,
    draws: int = 40,
    ranges: Floats | None = None,
) -> Floats:
    """Fit single points among the others, ignoring residuals beyond ``cutoff``.

    Returns (K, len(points), 2, 5): the best and the second place, each as x, y, z, offset, cost.
    (K, n, m) ``ranges`` stand in for the problem's own.
    """
    found, holds = np.full((len(states), len(points), 2, 5), np.inf), problem.stiff_priors.holds
    if problem.flat:
        holds = np.where(np.arange(4) == 2, STIFF, holds)
    values, own_offset = problem.ranges[None] if ranges is None else ranges, problem.own_offset

    def work(some: slice, which: slice = slice(None)) -> None:
        arms = problem.arms(states[some][0]) if problem.motion else _NO_ARMS
        place_kernels.place_points(
            states[some],
            points[which],
            (_share(values, some), problem.weights, problem.times, arms),
            problem.twin,
            problem.anchors,
            holds,
            own_offset,
            min(float(cutoff), 1e100),
            0 if cutoff == np.inf else draws,
            move,
            found[some, which],
            problem.clock.flag,
        )

    effort = len(states) * len(points) * problem.rows * (10 if cutoff == np.inf else 60)
    if problem.motion:
        for k in range(len(states)):
            work(slice(k, k + 1))
    elif len(states) > 1 or effort < WORTH:
        in_shares(work, len(states), effort, problem.clock.threads)
    elif not move or (points.min() >= problem.rows and not problem.has_twins):
        in_shares(partial(work, slice(None)), len(points), effort, problem.clock.threads)
    else:  # each point would see those before it at their new places
        work(slice(None))
    if problem.flat:
        states[:, :-1, 2] = found[..., 2] = 0.0
    return found


def linearise(problem: Problem, state: Floats) -> Linear:
    """How the fit at ``state`` responds to noise."""
    equations = room_for(problem)
    refine(problem, state[None], steps=0, damping=0.0, equations=equations)
    (slots, core, leaf, _), (n, m) = problem.layout, problem.ranges.shape
    shapes = (m + n, 4, core), (m + n, 4, 4), (n, m), (core, core), (n, m)
    linear = Linear(*map(np.zeros, shapes))
    width = core + -core % LANES
    room = (
        np.zeros((core + n * leaf, width)),
        np.zeros((n, leaf, leaf)),
        np.zeros((leaf, leaf)),
        np.zeros(width),
    )
    stop = problem.clock.flag
    sensitivity(state, slots, _ranges(problem), problem.moving, equations, room, linear, stop)
    return linear
