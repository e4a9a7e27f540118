"""Errors that more data would not average out.

A bias that looks like a shift of a sensor leaves no residual, but it comes with others of its
size that do. So each row gets a bias that is a smooth function of direction and distance: the
harmonics of degree 0 to 2 and a slope, each with the spread tau. Restricted maximum likelihood
gives tau. The biases are not fitted, which would only add to the errors; they are counted in the
covariance, and a further term of the model is judged against them.
"""

import math
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Bools, Floats
from jssl_ros.solver.model.problem import Problem, subset_states
from jssl_ros.solver.model.state import LEAF
from jssl_ros.solver.model.terms.ranges import BIASED_ROWS
from jssl_ros.solver.search.fitting import refine
from jssl_ros.solver.search.room import room_for
from jssl_ros.solver.search.solution import Solution

MOST_COLUMNS = 1500  # an even selection of further ones shows the same biases
RATIOS = np.append(0.0, np.geomspace(0.02, 50.0, 36)) ** 2  # of tau to the noise, squared
LOW = 2.3  # how much larger degrees 0 and 1 are than degree 2, as in any smooth field
LARGEST = 0.5  # of the residuals: in a full view, biases with this tau would make all of them
UNBIASED = 0.9  # the probability of no bias, before the residuals are seen


class Term(NamedTuple):
    """A knob, as it is fitted or as it would be to first order."""

    value: float
    stddev: float  # from noise and biases
    gain: float  # by which it lowers the sum of squares
    chance: float  # the part of ``stddev`` that is from noise
    response: Floats  # (C,): how the core would move with one that is not free


class Bias(NamedTuple):
    tau: float = 0.0
    dof: float = np.inf  # of its estimate
    squares: float = 0.0  # the part of the residuals' sum of squares that they explain
    response: Floats = np.zeros((0, 0))  # (C, .): how the core moves with each, at its spread
    terms: dict[int, Term] = {}  # noqa: RUF012
    rough: bool = True  # as ``fields`` takes it
    surprise: float = 0.0  # twice the negative log of the residuals' probability
    white: float = 1.0  # the share of the residuals' variance that is noise


def rough_or_smooth(solution: Solution, rough: Bias) -> Bias:
    """Take the biases as smooth if the residuals allow that: more of them then goes unseen."""
    if not rough.tau:
        return rough
    smooth = probe(solution, tuple(rough.terms), rough=False)
    return smooth if smooth.tau and smooth.surprise < rough.surprise + 3.0 else rough


def probe(solution: Solution, knobs: tuple[int, ...] = (), rough: bool = True) -> Bias:
    """Estimate the biases, with the ``knobs`` that are not free given their chance."""
    whole, keep = solution.problem, _selection(solution.problem)
    problem, states = whole.subset(keep), subset_states(solution.state[None].copy(), keep)
    knobs, share = tuple(k for k in knobs if k not in whole.knobs), keep[whole.rows :].mean()
    core, fixed = problem.layout.core, problem.layout.core + len(knobs)
    problem = problem.freeing(*knobs).but(biases=fields(problem, states[0], rough))
    room = room_for(problem)
    cost = refine(problem, states, steps=0, damping=0.0, room=room)[0, 0]
    if problem.clock.stopped:
        return Bias()
    factor, pull = np.tril(room.equations.system[:-1, :-1]), room.equations.system[-1, :-1]
    np.fill_diagonal(factor, 1.0 / factor.diagonal())

    squares = max(cost - pull[:fixed] @ pull[:fixed], 1e-300)
    dof = max(solution.dof * share - len(knobs), 1.0)
    stated = whole.noise**2 if whole.noise_known and solution.consistent else None
    tau, variance, seen, surprise = _spreads(
        factor[fixed:, fixed:], pull[fixed:], squares, dof, stated
    )
    tau = min(tau, LARGEST * math.sqrt(squares / dof))
    tau *= math.sqrt(-(-whole.rows // BIASED_ROWS))

    follows = -np.linalg.solve(factor[:core, :core].T, factor[core:, :core].T)
    response, terms = tau * follows[:, len(knobs) : None if tau else 0], {}
    for k, knob in enumerate(knobs):
        row = factor[core + k, core:fixed]
        weight, imitated = row @ row + 1e-300, factor[fixed:, core:fixed] @ row
        value = -float(row @ pull[core:fixed] / weight)
        stddev = math.sqrt(variance / weight + tau**2 * (imitated @ imitated) / weight**2)
        terms[knob] = Term(
            value, stddev, value**2 * weight / share, math.sqrt(variance / weight), follows[:, k]
        )
    for knob in whole.knobs:
        slot, value = whole.layout.slots[-1, knob], solution.state[-1, knob]
        own = solution.linear.root[slot] @ solution.linear.root[slot]
        stddev = math.sqrt(variance * own + response[slot] @ response[slot])
        terms[knob] = Term(value, stddev, value**2 / own, math.sqrt(variance * own), np.zeros(core))
    white = min(variance * dof / squares, 1.0)
    return Bias(
        tau,
        seen,
        max(squares - variance * dof, 0.0) / share,
        response,
        terms,
        rough,
        surprise,
        white,
    )


def _selection(problem: Problem) -> Bools:
    keep, m = np.ones(problem.size, dtype=bool), problem.rows
    stride = len(problem.ranges) // MOST_COLUMNS + 1
    if stride > 1 and not (problem.motion and problem.motion.drifts):
        keep[m:] = np.arange(len(problem.ranges)) % stride == 0
        keep |= problem.layout.slots[:-1, 0] // LEAF == 0
        keep |= problem.anchor_stddev.min(axis=1) < np.inf
    return keep


def _spreads(
    factor: Floats, pull: Floats, squares: float, dof: float, stated: float | None
) -> tuple[float, float, float, float]:
    """Tau, the noise's variance and how many biases show, over all ratios; and the surprise.

    ``factor`` and ``pull`` are the whitened equations of the biases, once all else is eliminated.
    """
    sizes, axes = np.linalg.eigh(factor.T @ factor)
    seen, sizes = (pull @ axes) ** 2, np.maximum(sizes, 0.0)
    shares = RATIOS[:, None] * sizes / (1.0 + RATIOS[:, None] * sizes)
    left = np.maximum(squares - shares @ seen, 1e-9 * squares)
    surprise = np.log1p(RATIOS[:, None] * sizes).sum(axis=1)
    surprise += (
        dof * np.log(left)
        if stated is None
        else np.minimum(
            left / stated,
            dof * (1.0 + np.log(np.minimum(left / (dof * stated), 1.0)))
            + 2.0
            + np.maximum(left / stated - dof, 0.0),
        )
    )
    odds = np.exp(-0.5 * (surprise - surprise.min()))
    odds[0] *= UNBIASED / (1.0 - UNBIASED) * (len(RATIOS) - 1)
    odds[1:] *= odds[1:].sum() > odds[0]
    odds /= odds.sum()
    count = max(float(odds @ (shares**2).sum(axis=1)), 2.0)
    return (
        math.sqrt(odds @ (RATIOS * left) / dof),
        float(odds @ left) / dof,
        count,
        float(surprise.min()),
    )


def count(problem: Problem) -> int:
    """How many fields each row has."""
    return 6 if problem.flat else 10


def fields(problem: Problem, state: Floats, rough: bool) -> Floats:
    """(n, m, F): functions of the way from each row to each column, of about unit size.

    Within a narrow view the harmonics are nearly alike, and only a vast tau would explain what is
    left of a ``rough`` bias. For that, the faint mixtures are raised half way, by the root of their
    size.
    """
    m, used = problem.rows, problem.weights > 0
    x, y, z = (state[m:-1, k, None] - state[:m, k] for k in range(3))
    distance = np.sqrt(x * x + y * y + z * z) + 1e-12
    x, y, z = x / distance, y / distance, z / distance
    count = np.maximum(used.sum(axis=0), 1)
    slope = distance - (distance * used).sum(axis=0) / count
    slope /= np.maximum(np.sqrt((slope**2 * used).sum(axis=0) / count), 0.2 * distance.mean())
    each = [LOW * np.ones_like(x), slope]
    if problem.flat:
        each += [2**0.5 * part for part in (LOW * x, LOW * y, x * x - y * y, 2.0 * x * y)]
    else:
        each += [LOW * 3**0.5 * part for part in (x, y, z)]
        each += [15**0.5 * part for part in (x * y, y * z, z * x, 0.5 * (x * x - y * y))]
        each += [5**0.5 * (1.5 * z * z - 0.5)]
    if not rough:
        return np.stack(each, axis=2)
    values = np.stack(each, axis=2).swapaxes(0, 1)
    sizes, axes = np.linalg.eigh((values * (used / count).T[..., None]).swapaxes(1, 2) @ values)
    values = values @ (axes / (np.abs(sizes[:, None]) + 1e-5) ** 0.25)
    return np.ascontiguousarray(values.swapaxes(0, 1))
