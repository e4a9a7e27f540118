"""Find the anchors from a body that knows its own motion.

With a track, each anchor's start is linear. With odometry, a first stretch serves as a track, and
the fit then follows the body stretch by stretch, so that its drift never grows large.
"""

import numpy as np

from jssl_ros.arrays import Bools, Floats
from jssl_ros.solver.alignment import composed, quaternion_of, turned_by
from jssl_ros.solver.model.problem import Problem, quaternions
from jssl_ros.solver.model.state import LAG, SCALE, TURN
from jssl_ros.solver.search.descent import Fits, distinct, ranked
from jssl_ros.solver.search.fitting import place, refine
from jssl_ros.solver.search.priors import fit_frames, move, settle, start_turns
from jssl_ros.solver.statistics import median

SOFTNESS = 0.06  # of a typical range
PLACES = 400  # on which the search is made, unless the ride is long
STRETCH = 5.0  # typical ranges of travel
LAGS = (-0.4, 0.4, -0.8, 0.8)  # seconds, tried besides none


def follow(problem: Problem, rng: np.random.Generator) -> tuple[Problem, Fits]:
    """Give the problem at the lag that was found, and its fits under a Cauchy loss.

    The scale is free meanwhile, and keeps its value in the states.
    """
    assert problem.motion is not None
    keep, wide = thinned(problem, PLACES), problem.freeing(*[LAG] * problem.motion.ride.timed)
    if SCALE not in wide.knobs and problem.units.rig.scale is None:
        wide = wide.freeing(SCALE)
    if not problem.noise_known:
        wide = wide.with_noise(0.02)
    part = wide.subset(keep)
    if problem.motion.drifts and problem.surveyed:  # the map is fitted afterwards, as a whole
        part = part.but(anchor_stddev=np.full((part.size, 3), np.inf))
    fits = _travel(part, rng) if problem.motion.drifts else _first_fits(part, rng)
    chosen = distinct(fits)[: 6 if keep.all() else 1]
    states = np.array([reckon(wide, keep, state) for state in fits.states[chosen]])
    wide, states = at_lag(wide, states)
    if problem.motion.drifts and problem.surveyed:
        states = _on_the_map(wide, states)
    costs = settle(wide, states, softness=SOFTNESS, reframe=False)
    return wide, ranked(Fits(states, costs, SOFTNESS))


def thinned(problem: Problem, count: int) -> Bools:
    """Mark the rows, and about ``count`` places that lie evenly along the way."""
    motion, m = problem.motion, problem.rows
    assert motion is not None
    keep, wear = np.ones(problem.size, dtype=bool), motion.counters[motion.first :, 3]
    if motion.drifts:
        count = max(count, int(np.ptp(wear) / motion.length / 0.25))
    if len(wear) < 1.5 * count:
        return keep
    chosen, used = keep[m + motion.first :], problem.weights[motion.first :] > 0
    chosen[:] = False
    chosen[wear.searchsorted(np.linspace(wear[0], wear[-1], count)).clip(0, len(wear) - 1)] = True
    for row in np.flatnonzero(used[chosen].sum(axis=0) < 40):
        heard = np.flatnonzero(used[:, row])
        chosen[heard[:: len(heard) // 40 + 1]] = True
    return keep


def reckon(problem: Problem, known: Bools, part: Floats) -> Floats:
    """From the state of the ``known`` points, put each other place where the poses say."""
    motion, m = problem.motion, problem.rows
    assert motion is not None
    state = problem.blank(1)[0]
    state[np.append(known, True)] = part
    columns = np.arange(motion.first, len(motion.places))
    before = np.maximum.accumulate(np.where(known[m + columns], columns, 0))
    columns, before = columns[columns != before], before[columns != before]
    steps = motion.places[columns] - motion.places[before]
    state[m + columns] = state[m + before]
    state[m + columns, :3] += turned_by(quaternions(state[m + before]), steps)
    if problem.own_offset[m + columns].any():
        misfit = np.where(problem.weights > 0, problem.ranges - problem.fitted(state), np.nan)
        state[m + columns, 3] += median(misfit[columns], 1)[:, 0]
    return state


def at_lag(problem: Problem, states: Floats, lag: float | None = None) -> tuple[Problem, Floats]:
    """Read the poses afresh at the first state's lag, or at another. The places move along."""
    before = problem.motion
    assert before is not None
    lag = float(states[0, -1, LAG]) if lag is None else lag
    motion, states = before.at_lag(lag) if lag != before.lag else before, states.copy()
    places = states[:, problem.rows + motion.first : -1]
    places[..., :3] += turned_by(
        quaternions(places), (motion.places - before.places)[motion.first :]
    )
    states[:, -1, LAG] = lag
    return problem.but(motion=motion), states


def _first_fits(problem: Problem, rng: np.random.Generator) -> Fits:
    """Take the poses as they are, and try the anchors' linear places and some at random."""
    motion, m = problem.motion, problem.rows
    assert motion is not None
    offsets = problem.own_offset[m:].any() or problem.arrays
    count = 1 + int(np.clip(2e4 / problem.ranges.size, 6, 60) if offsets else 1)
    states = problem.blank(count)
    states[:, m:-1, :3] = motion.places
    ends = motion.places[rng.integers(motion.first, len(motion.places), (count, m))]
    scatter = 0.6 * rng.standard_normal((count, m, 3)) * [1.0, 1.0, not problem.flat]
    states[:, :m, :3] = ends + scatter
    states[0, :m, 0] = np.nan
    place(problem, states[:1], np.arange(m), move=True)
    states[0] = np.where(np.isnan(states[0]), states[1], states[0])
    fits = _hop(problem, Fits(states, _settled(problem, states), SOFTNESS))
    if motion.drifts or LAG not in problem.knobs:
        return fits
    for lag in LAGS:
        other, states = at_lag(problem, fits.states[:1], lag)
        costs = _settled(other, states)
        fits = ranked(fits, Fits(at_lag(other, states, 0.0)[1], costs / 0.9, SOFTNESS))
        fits.states[fits.costs == costs[0] / 0.9, -1, LAG] = states[0, -1, LAG]
    return fits


def _settled(problem: Problem, states: Floats) -> Floats:
    return settle(problem, states, softness=SOFTNESS, reframe=False)


def _hop(problem: Problem, fits: Fits) -> Fits:
    """Let each anchor jump to its best place, such as the other side of a straight stretch."""
    fits = ranked(fits)
    for _ in range(3):
        states, best = fits.states[:1].copy(), fits.costs[0]
        place(problem, states, np.arange(problem.rows), move=True, cutoff=4 * SOFTNESS, draws=6)
        if not np.abs(states - fits.states[0]).max() > 0.05 or problem.clock.stopped:
            break
        fits = ranked(fits, Fits(states, _settled(problem, states), SOFTNESS))
        if not fits.costs[0] < 0.99 * best:
            break
    return fits


def _travel(problem: Problem, rng: np.random.Generator) -> Fits:
    """Add stretch after stretch. All is fitted again whenever an anchor has half as many more."""
    motion, m = problem.motion, problem.rows
    assert motion is not None
    wear = (motion.counters[:, 3] - motion.counters[motion.first, 3]) / motion.length
    number = np.append(np.zeros(m + motion.first), wear[motion.first :] // STRETCH).astype(int)
    if problem.size < 60:
        number[:] = 0
    fits, counted = (
        _first_fits(problem.subset(number == 0), rng),
        problem.subset(number == 0).counts[:m],
    )
    for stretch in np.unique(number)[1:]:
        part, so_far = problem.subset(number <= stretch), number[number <= stretch]
        states = reckon(part, so_far < stretch, fits.states[0])[None]
        if problem.clock.stopped:
            return Fits(reckon(problem, number <= stretch, states[0])[None], fits.costs[:1])
        new = np.flatnonzero(counted < np.minimum(part.counts[:m], 8))
        place(part, states, new, move=True)
        if (part.counts[:m] > 1.5 * counted).any() or stretch == number.max():
            counted = part.counts[:m]
            fits = _hop(part, Fits(states, _settled(part, states), SOFTNESS))
            if stretch < 4:
                fits = ranked(fits, _first_fits(part, rng))
        else:
            fits = Fits(_with_anchors_held(part, states, so_far >= stretch - 1), fits.costs[:1])
    return fits


def _with_anchors_held(problem: Problem, states: Floats, recent: Bools) -> Floats:
    keep, m = recent | problem.is_sensor, problem.rows
    part, some = problem.subset(keep), np.ascontiguousarray(states[:, np.append(keep, True)])
    stddev = np.where(part.is_sensor[:, None], 0.0, np.full(3, np.inf))
    part = part.but(anchors=some[0, :-1, :3].copy(), anchor_stddev=stddev, knobs=())
    refine(part, some, softness=SOFTNESS, steps=15, damping=1e-3)
    states[0, m:-1][keep[m:]] = some[0, m:-1]
    return states


def _on_the_map(problem: Problem, states: Floats) -> Floats:
    """Move the fits onto the rig's positions, in each of the ways that nearly fit."""
    points, m, motion = states[:1, None, :-1, :3], problem.rows, problem.motion
    assert motion is not None
    level = np.isinf(problem.anchor_stddev[:, 2]).all() or motion.level
    upright = problem.but(anchor_stddev=np.add(problem.anchor_stddev, [0.0, 0.0, np.inf]))
    flattened = points * [1.0, 1.0, 0.0]
    turn, shift, cost = fit_frames(upright, flattened, start_turns(True), problem.anchors)
    turns, shifts = [turn[0, cost.argmin()]], [shift[0, cost.argmin()]]
    if not level:
        turn, shift, cost = fit_frames(problem, points, start_turns(False), problem.anchors)
        if problem.layout.slots[m + motion.first, TURN] >= 0:
            turns.append(turn[0, cost.argmin()])
            shifts.append(shift[0, cost.argmin()])
    moved = np.repeat(states[:1], len(turns), axis=0)
    move(moved, np.array(turns), np.array(shifts))
    for state, turn in zip(moved, turns, strict=True):
        state[m:-1, TURN : TURN + 4] = composed(quaternion_of(turn), quaternions(state[m:-1]))
        state[m:-1, TURN + 3] -= 1.0
    known = np.isfinite(problem.anchor_stddev)
    known[:, :2] = False  # the fit may have an anchor on the wrong side of a level ride
    moved[:, :-1, :3] = np.where(known, problem.anchors, moved[:, :-1, :3])
    return moved
