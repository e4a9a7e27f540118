"""The kernels, called with a problem."""

from functools import partial

import numpy as np

from jssl_ros.arrays import Floats, Ints
from jssl_ros.solver.model.problem import STIFF, Problem
from jssl_ros.solver.model.terms import Priors
from jssl_ros.solver.search.cores import WORTH, in_shares
from jssl_ros.solver.search.kernels import place as place_kernels
from jssl_ros.solver.search.kernels import refine as refine_kernels
from jssl_ros.solver.search.kernels.sensitivity import Linear, sensitivity
from jssl_ros.solver.search.room import Room, room_for

_NO_ARMS = np.zeros((0, 0, 3))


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
    room: Room | None = None,
) -> Floats:
    """Refine (K, P + 1, WIDTH) states in place. Returns the kernel's report (K, 3), cost first.

    ``priors`` and (K, n, m) ``ranges`` stand in for the problem's own. A ``room`` is left with the
    undamped factors of the last state.
    """
    if problem.has_twins:
        columns = np.flatnonzero(~problem.is_own)
        states[:, columns, :3] = states[:, problem.twin[columns], :3]
    report, terms, term = np.empty((len(states), 3)), priors or problem.stiff_priors, problem.term
    settings = float(softness), float(damping), float(steps), float(tolerance), room is not None
    slots, moving, clock = problem.layout.slots, problem.moving, problem.clock

    def work(some: slice) -> None:
        equations, scratch, _ = room or room_for(problem)
        own, measured = terms, term
        if len(terms.anchors) > 1:
            own = terms._replace(anchors=terms.anchors[some], links=_share(terms.links, some))
        if ranges is not None:
            measured = term._replace(values=_share(ranges, some))
        refine_kernels.refine(
            states[some],
            slots,
            measured,
            own,
            moving,
            settings,
            equations,
            scratch,
            report[some],
            clock.flag,
        )

    effort = len(states) * (problem.ranges.size + 40) * min(abs(steps) + 1, 15) * (room is None)
    in_shares(work, len(states), effort, clock.threads)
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

    Returns (K, len(points), 2, 6): the best and the second place, each as x, y, z, offset, cost
    and distance from the present place. (K, n, m) ``ranges`` stand in for the problem's own.
    """
    found, holds = np.empty((len(states), len(points), 2, 6)), problem.stiff_priors.holds
    found.fill(np.inf)
    if problem.flat:
        holds = np.where(np.arange(4) == 2, STIFF, holds)
    values, own_offset = problem.term.values if ranges is None else ranges, problem.own_offset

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
    room = room_for(problem)
    refine(problem, state[None], steps=0, damping=0.0, room=room)
    return respond(problem, state, room)[0]


def respond(problem: Problem, state: Floats, room: Room) -> tuple[Linear, tuple[float, ...]]:
    """The same from the factors that ``refine`` left in a room, and the kernel's sums."""
    (slots, core, _, _), shape, size = problem.layout, problem.ranges.shape, problem.size
    linear = Linear(*map(np.zeros, ((size, 4, core), (size, 4, 4), shape, (core, core), shape)))
    equations, _, moves = room
    return linear, sensitivity(
        state, slots, problem.term, problem.moving, equations, moves, linear, problem.clock.flag
    )
