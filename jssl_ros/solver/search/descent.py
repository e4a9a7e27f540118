"""Find the best fits from many starts: on all of a small problem, or on a part that is grown."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Bools, Floats, Ints
from jssl_ros.solver.model.problem import LEAST_NOISE, Problem, subset_states
from jssl_ros.solver.search import starts
from jssl_ros.solver.search.fitting import place, refine
from jssl_ros.solver.search.priors import is_handed, mirrored, settle
from jssl_ros.solver.search.subsets import seed_points
from jssl_ros.solver.statistics import chi_square_limit

TIGHT = 4e-3  # of a typical range: a wrong geometry or hidden outliers leave larger residuals
MANY = 100  # columns, among which a few that are misplaced no longer move the rows
VAST = 6.0  # typical ranges


class Fits(NamedTuple):
    """States and their costs, best first, under a Cauchy loss unless ``softness`` is zero."""

    states: Floats
    costs: Floats
    softness: float = 0.0


def search(problem: Problem, rng: np.random.Generator, robust: bool = False) -> Fits:
    """Give the best fits found. Once the clock has stopped, unreached points are NaN."""
    seed = seed_points(problem, rng)
    if np.count_nonzero(seed) == problem.size:
        return _robust_search(problem, rng) if robust else _plain_search(problem, rng)
    return _grow(problem, seed, search(problem.subset(seed), rng, robust), rng)


def fits_at_once(problem: Problem, rng: np.random.Generator) -> bool:
    """Whether a few starts show that a part of the problem has no outliers, and little noise."""
    part = problem.subset(seed_points(problem, rng, growth=np.inf)).without_priors()
    costs = refine(part, starts.bounded(part, 4, rng), steps=20, tolerance=1e-2)[:, 0]
    noise = part.noise if part.noise_known else TIGHT
    return bool(costs.min() <= noise**2 * chi_square_limit(part.spare, 3.0))


def descend(problem: Problem, states: Floats, softness: float = 0.0) -> Fits:
    """Refine starts: on the measurements alone, and then with the priors."""
    free = problem.without_priors()
    if softness and problem.spare >= 40:  # the better half soon shows
        costs = refine(free, states, softness=softness, steps=12, tolerance=1e-3)[:, 0]
        states = states[(costs * _handicap(problem, states)).argsort()[: len(states) // 2]]
    tolerance = 1e-3 if softness else 1e-4
    damping = 0.03 if softness or problem.has_offsets or not problem.complete else 0.003
    costs = refine(free, states, softness=softness, tolerance=tolerance, damping=damping)[:, 0]
    if problem.has_priors and not problem.clock.stopped:
        if is_handed(problem):
            states = np.concatenate([states, mirrored(states)])
        costs = settle(problem, states, softness=softness)
    return ranked(Fits(states, costs * _handicap(problem, states), softness))


def _handicap(problem: Problem, states: Floats) -> Floats | float:
    """Count against fits that are inside out.

    Differences of arrival from distant sources at a small array fit as well, or better, with the
    sources close together and the sensors on a vast sphere around them.
    """
    if not problem.has_offsets or not problem.own_offset.any() or problem.groups.min() >= 0:
        return 1.0
    spread = states[:, :-1, :3][:, problem.groups < 0].var(axis=1).sum(axis=1)
    return np.where(spread > VAST**2, 3.0, 1.0)


def ranked(*fits: Fits) -> Fits:
    """Merge fits, best first."""
    if len(fits) == 1:
        states, costs, softness = fits[0]
        if len(costs) == 1:
            return fits[0]
        order = costs.argsort(kind="stable")
        return Fits(states.take(order, 0), costs[order], softness)
    costs = np.concatenate([each.costs for each in fits])
    order = costs.argsort(kind="stable")
    return Fits(
        np.concatenate([each.states for each in fits])[order], costs[order], fits[0].softness
    )


def robust_noise(problem: Problem, state: Floats) -> float:
    """The noise, from the residuals left once those that any fit could cancel are set aside."""
    used = problem.weights > 0
    sizes = np.abs(problem.ranges - problem.fitted(state))[used] * problem.weights[used] ** 0.5
    rank = len(sizes) - 1 - int(0.6 * min(max(problem.spare, 0), len(sizes) - 1))
    return max(float(np.partition(sizes, rank)[rank]) / 0.6, LEAST_NOISE)


def _plain_search(problem: Problem, rng: np.random.Generator) -> Fits:
    """Refine batches of starts until the best fit is convincing.

    The fewer the spare equations, the more wrong geometries fit nearly as well, so the more
    starts are tried in any case.
    """
    spare = max(problem.spare, 0)
    least = 6 if spare >= 20 else 12 if spare >= 6 else 36 if spare >= 4 else 96
    if problem.has_offsets or not problem.complete:
        least *= 3
    if problem.clocks[0] >= 0:
        least = max(least, 60)
    most = (
        24 if least < 24 and spare >= 40 else 2 * least + 36
    )  # a robust search follows one that fails
    noise = problem.noise if problem.noise_known else TIGHT
    easy = least == 6 and noise <= TIGHT  # then it is enough that two starts agree
    fits, tried = None, 0
    for batch in _batches(problem, rng, 2 if easy else least):
        tried += len(batch)
        new = descend(problem, batch)
        fits = new if fits is None else ranked(fits, new)
        if problem.clock.stopped:
            break
        limit = noise**2 * chi_square_limit(spare, 3.0)
        if easy and fits.costs[0] <= limit and _repeats(fits) >= 2:
            break
        if tried >= least:
            agreed = noise <= TIGHT and fits.costs[0] <= limit and 2 * _repeats(fits) > tried
            fits = fits if agreed and problem.complete else _hop(problem, fits)
            repeats, fitting = _repeats(fits), fits.costs[0] <= limit
            if (fitting and repeats >= 2 + 3 * (noise > TIGHT)) or tried >= most:
                break
    assert fits is not None
    return fits


def _repeats(fits: Fits) -> int:
    return int(fits.costs.searchsorted(1.02 * fits.costs[0] + 1e-20, "right"))


def _batches(problem: Problem, rng: np.random.Generator, first: int) -> Iterator[Floats]:
    best = starts.bounded(problem, 6, rng)
    if first > len(best):
        yield np.concatenate([best, starts.bounded(problem, 6, rng, 1)])
    else:
        yield from filter(len, (best[:first], best[first:]))
        yield starts.bounded(problem, 6, rng, 1)
    yield np.concatenate([starts.scaled(problem), starts.scattered(problem, 10, rng)])
    for variant in range(2, 100):
        guesses = starts.bounded(problem, 8, rng, variant)
        yield np.concatenate([guesses, starts.scattered(problem, 4 + 2 * variant, rng)])


def _hop(problem: Problem, fits: Fits, count: int = 1) -> Fits:
    """Let each point of the best fits jump to its best place among the others, and refine."""
    cutoff = 2.0 * fits.softness or np.inf
    for _ in range(4):
        states = fits.states[distinct(fits)[:count] if count > 1 else [0]]
        before = states.copy()
        place(problem, states, np.arange(problem.size)[::-1].copy(), move=True, cutoff=cutoff)
        if not np.abs(states - before).max() > 0.01 or problem.clock.stopped:
            break
        best = fits.costs[0]
        costs = settle(problem, states, softness=fits.softness, reframe=False)
        costs *= _handicap(problem, states)
        fits = ranked(fits, Fits(states, costs))
        if not fits.costs[0] < 0.98 * best:
            break
    return fits


def distinct(fits: Fits) -> Ints:
    """The indices of the fits whose cost differs from the one before."""
    return np.flatnonzero(np.append(True, fits.costs[1:] > 1.002 * fits.costs[:-1] + 1e-24))


def _robust_search(problem: Problem, rng: np.random.Generator) -> Fits:
    """Narrow a Cauchy loss in stages, and try afresh while even the best entries fit loosely."""
    rounds = []
    for first in (0, 4, 8):
        guesses = [starts.bounded(problem, 4, rng, first + variant) for variant in range(4)]
        guesses += [starts.scaled(problem, 0.3), starts.scattered(problem, 14, rng)]
        if problem.spare < 40:
            guesses.append(starts.scattered(problem, 48, rng))
        fits = descend(problem, np.concatenate(guesses), 0.06)
        agreed = problem.spare >= 40 and _repeats(fits) >= 4
        fits = _sharpened(problem, narrow(problem, fits))
        rounds.append((robust_noise(problem, fits.states[0]), fits))
        least, *others = sorted(noise for noise, _ in rounds)
        tight = least < (2.0 * problem.noise if problem.noise_known else 2.0 * TIGHT)
        if tight or agreed or (others and others[0] < 1.02 * least) or problem.clock.stopped:
            break
    return min(rounds, key=lambda each: each[0])[1]


def _sharpened(problem: Problem, fits: Fits) -> Fits:
    """Many mild outliers can bend a fit so far that they pass for noise. Try a narrower loss."""
    noise = robust_noise(problem, fits.states[0])
    if problem.spare < 30 or noise < 2.0 * (problem.noise if problem.noise_known else 1e-7):
        return fits
    trial = Fits(fits.states[:1].copy(), fits.costs[:1], fits.softness)
    for softness in (0.6 * noise, 0.2 * noise):
        costs = refine(problem, trial.states, softness=softness, steps=15, tolerance=1e-3)[:, 0]
        trial = _hop(problem, Fits(trial.states[:1], costs[:1], softness))
    if robust_noise(problem, trial.states[0]) < 0.2 * noise:
        return narrow(problem, trial)
    return fits


def narrow(problem: Problem, fits: Fits) -> Fits:
    """Go on from fits at some softness to fits at a softness that suits the noise."""
    while not problem.clock.stopped:
        fits = _hop(problem, fits, 3 if problem.spare >= 40 else max(len(fits.costs) // 3, 3))
        noise = robust_noise(problem, fits.states[0])
        if problem.noise_known:
            noise = problem.noise if problem.spare < 40 else max(noise, problem.noise)
        if fits.softness < 2.5 * noise:
            break
        softness = max(min(fits.softness / 3.0, 30.0 * noise), 2.0 * noise)
        states = fits.states[distinct(fits)[: max(len(fits.costs) // 3, 4)]]
        costs = refine(problem, states, softness=softness, steps=30)[:, 0]
        fits = ranked(Fits(states, costs * _handicap(problem, states), softness))
    return fits


def _grow(problem: Problem, placed: Bools, fits: Fits, rng: np.random.Generator) -> Fits:
    """Place the other points around the best fits of a part, those with most partners first."""
    chosen = distinct(fits)[: 3 if problem.ranges.size < 4000 else 1]
    chosen = chosen[fits.costs[chosen] <= 1.5 * fits.costs[0]]
    states = problem.blank(len(chosen))
    states[:, :-1, :3] = np.nan
    states[:, np.append(placed, True)] = fits.states[chosen]
    for group in np.flatnonzero(np.bincount(problem.groups + 1)[1:] > 1):
        members = np.flatnonzero(problem.groups == group)
        states[:, members, 3] = states[:, members[placed[members].argmax()], None, 3]
    free, m, used = problem.without_priors(), problem.rows, problem.weights > 0
    while not placed.all() and not problem.clock.stopped:
        partners = np.concatenate([used[placed[m:]].sum(axis=0), used[:, placed[:m]].sum(axis=1)])
        margin = np.where(placed, -np.inf, partners - free.needs)
        new = np.flatnonzero(margin >= min(margin.max(), 2))
        place(free, states, new, move=True, cutoff=3.0 * fits.softness or np.inf)
        if problem.clock.stopped:
            break
        placed = placed.copy()
        placed[new] = True
        lost = np.isnan(states[..., 0]) & np.append(placed, False)
        states[lost] = starts.scattered(problem, len(states), rng)[lost]
        if not placed.all() and margin.max() < 4:
            part = subset_states(states, placed)
            refine(free.subset(placed), part, softness=fits.softness, steps=8)
            states[:, np.append(placed, True)] = part
    if problem.clock.stopped:
        return Fits(states, fits.costs[chosen], fits.softness)
    if is_handed(problem):
        states = np.concatenate([states, mirrored(states)])
    costs = settle(problem, states, softness=fits.softness)
    fits = ranked(Fits(states, costs, fits.softness))
    return fits if fits.softness and len(problem.ranges) > MANY else _hop(problem, fits)
