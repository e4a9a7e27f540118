"""The scale, a common offset and a lag, where the rig is silent on them.

A wider model always fits better, and often places worse: its knobs soak up the biases. So a knob
is fitted only if neither noise nor biases could imitate it. One that is left out still counts in
the radii, by what the data allows it to be.
"""

import math
from collections.abc import Callable

import numpy as np

from jssl_ros.solver.choose.biases import Bias, Term, probe
from jssl_ros.solver.model.problem import Problem
from jssl_ros.solver.model.state import COMMON, LAG, SCALE
from jssl_ros.solver.model.structure import SCALE_SPREAD
from jssl_ros.solver.search.descent import Fits
from jssl_ros.solver.search.fit import refit
from jssl_ros.solver.search.fitting import refine
from jssl_ros.solver.search.follow import at_lag
from jssl_ros.solver.search.solution import Solution, conclude

SIGNIFICANT = 3.5  # standard deviations
# A bias that all sensors share looks just like a knob. So where biases show, the knob must gain
# this many times their part of the squares, or this many times all that is left.
OVER_BIASES, OVER_ALL = 40.0, 2.0
USUAL_SCALE = 0.01  # up to this, most instruments are off, and no more than significance is asked
WIDEST_SCALE = 0.15  # beyond this, a length or a unit is wrong
# Before the data is seen: the probability that a knob is not zero, and its spread if so.
_BELIEFS = {SCALE: (0.8, 0.6 * SCALE_SPREAD), COMMON: (0.3, 0.05), LAG: (0.5, 0.2)}

Refit = Callable[[Problem, Solution], Solution]


def open_knobs(problem: Problem) -> tuple[int, ...]:
    """Those that the rig says nothing about, and that the data could show."""
    rig, motion = problem.units.rig, problem.motion
    allowed = {
        SCALE: rig.scale is None and problem.knows_length,
        COMMON: not rig.offsets_stated and not problem.has_offsets,
        LAG: motion is not None and motion.ride.timed,
    }
    return tuple(knob for knob, is_open in allowed.items() if is_open)


def with_worthy_knobs(solution: Solution, again: Refit) -> tuple[Solution, Bias]:
    """Free the open knobs that earn their place and fix the others, one at a time."""
    knobs, settled = open_knobs(solution.problem), set()
    while True:
        bias, problem = probe(solution, knobs), solution.problem
        if problem.clock.stopped:
            return solution, Bias()
        merit = {k: _merit(solution, k, bias) for k in knobs if k not in settled}
        wrong = [k for k in merit if (merit[k] > 1.0) != (k in problem.knobs)]
        if not wrong:
            return solution, bias
        if wrong == [COMMON] and COMMON not in problem.knobs and _in_doubt(solution, bias):
            states = solution.state[None].copy()
            states[0, -1, COMMON] = 0.5 * bias.terms[COMMON].value
            costs = refine(problem, states, damping=1e-5, steps=10)[:, 0]
            return conclude(problem, Fits(states, costs)), bias
        knob = max(
            wrong, key=lambda k: (k not in problem.knobs) * bias.terms[k].gain - merit[k] * 1e-30
        )
        if knob in problem.knobs:
            solution = again(problem.fixing(knob), solution)
            settled.add(knob)
            continue
        wider = again(problem.freeing(knob), solution)
        if abs(wider.state[-1, SCALE]) < WIDEST_SCALE:
            solution = wider
        else:
            settled.add(knob)


def with_scale_first(problem: Problem, solution: Solution) -> tuple[Problem, Solution]:
    """Free the scale if that alone mends much of a misfit: it is the simplest of all causes."""
    held = solution.problem
    if SCALE not in open_knobs(problem) or SCALE in held.knobs or solution.dof < 3:
        return problem, solution
    wider = refit(held.freeing(SCALE), solution)
    if wider.scatter < 0.5 * solution.scatter and abs(wider.state[-1, SCALE]) < WIDEST_SCALE:
        return problem.freeing(SCALE), wider
    return problem, solution


def _in_doubt(solution: Solution, bias: Bias) -> bool:
    """Whether to meet a common offset half way.

    With no known length it trades against a scale that nothing can put right, so that the model
    with it and the one without are about as good.
    """
    gain = bias.terms[COMMON].gain
    return not solution.problem.knows_length and gain < _decisive(bias, solution.squares - gain)


def _decisive(bias: Bias, left: float) -> float:
    return max(min(OVER_BIASES * bias.squares, OVER_ALL * left), 1e-300)


def _merit(solution: Solution, knob: int, bias: Bias) -> float:
    """More than 1 for a knob that is worth fitting."""
    problem = solution.problem
    value, stddev, gain, chance, _ = bias.terms[knob]
    if not problem.motion:  # free sources take up most of what a knob would else soak up
        merit = abs(value) / (SIGNIFICANT * chance + 1e-7)
        if knob == SCALE:
            return min(merit, 1.5 * SCALE_SPREAD / stddev)
        if value > 0.0:  # ranges that are often late have a mean of about their spread
            merit = min(merit, value / (1.5 * solution.scatter))
        return min(merit, gain / (bias.squares + 1e-300))
    merit = abs(value) / (SIGNIFICANT * stddev + 1e-7)
    if knob == SCALE and abs(value) < USUAL_SCALE:
        return merit
    if knob == LAG:
        if LAG in problem.knobs and 1.0 < merit < 3.0:  # on a short drive, first order overrates it
            merit *= math.sqrt(min(_gain_of_lag(solution) / gain, 1.0))
        return min(merit, gain / (bias.squares + 1e-300))
    left = solution.squares - gain * (knob not in problem.knobs)
    return min(merit, gain / _decisive(bias, left))


def _gain_of_lag(solution: Solution) -> float:
    """How much worse the fit is without the lag."""
    problem, states = at_lag(solution.problem.fixing(LAG), solution.state[None], 0.0)
    cost = refine(problem, states, damping=1e-5, tolerance=1e-6, steps=30)[0, 0]
    return max(cost - solution.fits.costs[0], 0.0)


def with_knobs_left_out(bias: Bias, problem: Problem) -> Bias:
    """Count the knobs that are not fitted among the biases."""
    more = [
        term.response * _likely_size(term, *_BELIEFS[knob])
        for knob, term in bias.terms.items()
        if knob not in problem.knobs
    ]
    return bias._replace(response=np.column_stack([bias.response, *more])) if more else bias


def _likely_size(term: Term, chance: float, spread: float) -> float:
    """The spread of a knob that is left out: its estimate is a 95 % bound, as it may be a bias."""
    trust = spread**2 / (spread**2 + term.stddev**2)
    against = math.exp(-0.5 * trust * (term.value / term.stddev) ** 2) / math.sqrt(
        1.0 - trust + 1e-12
    )
    chance /= chance + (1.0 - chance) * against
    return math.sqrt(chance * trust * (0.25 * trust * term.value**2 + term.stddev**2))
