"""Least squares, unless the data gives strong evidence that some entries are wrong."""

import math

import numpy as np

from jssl_ros.arrays import Bools, Floats
from jssl_ros.solver.model.posing import placeable
from jssl_ros.solver.model.problem import Problem, of_points, subset_states
from jssl_ros.solver.search.descent import (
    TIGHT,
    Fits,
    distinct,
    fits_at_once,
    narrow,
    ranked,
    robust_noise,
    search,
)
from jssl_ros.solver.search.fitting import place, refine
from jssl_ros.solver.search.kernels.sensitivity import LEAST_REST
from jssl_ros.solver.search.parts import rejoined
from jssl_ros.solver.search.solution import Solution, conclude, evaluate, refined

CUT = 3.3  # standard deviations beyond which an entry is rejected, once some must be
EVIDENCE = math.log(100.0)  # the Bayes factor that rejecting any needs


def fit_matrix(problem: Problem, rng: np.random.Generator) -> Solution:
    """Search and refine. Points that are left with too few good entries are dropped."""
    direct = len(problem.ranges) > 60 and problem.weights.mean() > 0.7 and problem.spare > 100
    direct = direct and not fits_at_once(problem, rng)  # then a plain search would be in vain
    fits = search(problem, rng, robust=direct)
    if problem.clock.stopped:
        return unfinished(problem, fits)
    candidates = [fits]
    if direct:
        plain = refined(problem, fits.states[:1].copy(), steps=6, tolerance=1e-4, damping=1e-4)
    else:
        plain = conclude(problem, rejoined(problem, fits, rng))
        if problem.clock.stopped or problem.spare < 2 or _looks_clean(plain):
            return plain
        plain, candidates = _with_robust_search(plain, problem, rng)
    if problem.clock.stopped:
        return plain

    best, most = plain, _evidence(problem, plain) + EVIDENCE
    tries = [fits.states[i] for fits in candidates for i in distinct(fits)[: _tries(problem)]]
    if len(tries) == 2 and _alike(problem, *tries):
        tries.pop(0)
    for state in tries:
        for noise in _noise_guesses(problem, state):
            cleaned = _reject(problem, state, noise)
            if problem.clock.stopped:
                return best
            if cleaned is not None and (evidence := _evidence(problem, cleaned)) > most:
                best, most = cleaned, evidence
    if best is not plain and (keep := placeable(best.problem)).any():
        return _concluded(best, keep, tries, rng)
    return conclude(problem, plain.fits) if direct else plain


def reconsidered(solution: Solution, rng: np.random.Generator) -> Solution:
    """Judge the rejected entries again, once the model has changed."""
    problem = solution.problem.but(weights=solution.problem.measured)
    states, columns = solution.state[None].copy(), np.arange(problem.rows, problem.size)
    doubted = (solution.problem.weights != problem.weights).any(axis=1)
    place(problem, states, columns[doubted], move=True, cutoff=CUT * solution.noise)
    stated = problem.noise if problem.noise_known and solution.consistent else None
    cleaned = _reject(problem, states[0], stated)
    if cleaned is None:
        return conclude(problem, Fits(states, refine(problem, states, damping=1e-4)[:, 0]))
    keep = placeable(cleaned.problem)
    return _concluded(cleaned, keep, [], rng) if keep.any() else solution


def _with_robust_search(
    plain: Solution, problem: Problem, rng: np.random.Generator
) -> tuple[Solution, list[Fits]]:
    """Fits under a Cauchy loss, afresh and from the plain one. They may lead to a better one."""
    robust = search(problem, rng, robust=True)
    if problem.clock.stopped:
        return plain, []
    states = plain.fits.states[:1].copy()
    softness = max(robust.softness, min(plain.scatter, 0.06))
    from_plain = Fits(states, refine(problem, states, softness=softness)[:, 0], softness)
    candidates = [narrow(problem, from_plain), robust]
    states = robust.states[:2].copy()
    again = ranked(plain.fits, Fits(states, refine(problem, states)[:, 0]))
    if again.costs[0] < 0.99 * plain.fits.costs[0]:
        plain = conclude(problem, again)
    return plain, candidates


def unfinished(problem: Problem, fits: Fits) -> Solution:
    """The best so far, of the points that the search had reached."""
    reached = np.isfinite(fits.states[0, :-1].sum(axis=1))
    states = subset_states(fits.states[:1], reached)
    return evaluate(problem.subset(reached), Fits(states, fits.costs[:1]))


def _tries(problem: Problem) -> int:
    return 3 if problem.spare < 40 else 1


def _alike(problem: Problem, state: Floats, other: Floats) -> bool:
    """Whether two fits predict nearly all ranges alike, so that one can stand for both."""
    gaps = np.abs(problem.fitted(state) - problem.fitted(other))
    return bool(np.mean(gaps > robust_noise(problem, other)) < 0.02)


def _noise_guesses(problem: Problem, state: Floats) -> list[float | None]:
    """The stated noise, and None to estimate it if the residuals speak against that."""
    if not problem.noise_known:
        return [None]
    near = 0.5 < robust_noise(problem, state) / problem.noise < 1.3
    return [problem.noise] if near else [problem.noise, None]


def _studentised(solution: Solution, weights: Floats) -> Floats:
    """Each residual over its own standard deviation at unit noise, in use or not."""
    leverage = solution.linear.leverage * weights
    variance = np.maximum(1.0 - leverage, LEAST_REST)
    if not solution.problem.complete:
        variance = np.where(solution.problem.weights > 0, variance, 1.0 + leverage)
    return np.abs(solution.residuals) * np.sqrt(weights / variance)


def _looks_clean(solution: Solution) -> bool:
    """Whether a search for outliers would be wasted. Many of them can mask one another."""
    problem = solution.problem
    if not (solution.consistent if problem.noise_known else solution.scatter < TIGHT):
        return False
    noise = solution.noise
    if problem.noise_known and solution.scatter > 1.3 * noise and solution.dof > 20:
        return False
    largest, count = solution.worst / noise**2, problem.used
    if problem.noise_known:
        return largest < 2.0 * math.log(count) + 5.0
    if solution.scatter < 1e-9:
        return True
    dof = max(solution.dof, 1.5)
    worst = -(dof - 1.0) * math.log(max(1.0 - largest / dof, 1e-12))
    kurtosis = float(np.sum((_studentised(solution, problem.weights) / noise) ** 4)) / count
    return worst < 2.0 * math.log(count) + 3.0 and kurtosis < 3.0 + 2.0 * math.sqrt(24.0 / count)


def _reject(problem: Problem, state: Floats, stated: float | None) -> Solution | None:
    """From a robust fit, alternate between least squares and judging each entry by it."""
    measured, states = problem.weights > 0, state[None].copy()
    noise = stated or robust_noise(problem, state)
    sizes = np.abs(problem.ranges - problem.fitted(state)) * np.sqrt(problem.weights)
    good, solution = measured & (sizes < CUT * noise), None
    steps = 30 if problem.spare < 300 else 4
    for _ in range(8):
        good = _supported(problem, good, noise)
        cleaned = problem.but(weights=problem.weights * good)
        if (
            not good.any()
            or (good == measured).all()
            or cleaned.spare < max(1, 0.3 * problem.spare)
        ):
            return None
        if not problem.noise_known:
            cleaned = cleaned.with_noise(noise)
        solution = refined(cleaned, states, steps=steps, tolerance=1e-4, damping=1e-4)
        states = states.copy()
        noise = stated or solution.scatter
        sizes = _studentised(solution, problem.weights) / noise
        # One change a column at a time: a bad entry makes its neighbours look bad too.
        worst = np.where(good, sizes, 0.0)
        out = (worst > CUT) & (worst == worst.max(axis=1, keepdims=True))
        alive = of_points(cleaned.counts > 0, problem.rows)
        nearest = np.where(measured & alive & ~good, sizes, np.inf)
        back = (nearest < CUT) & (nearest == nearest.min(axis=1, keepdims=True))
        back &= ~out.any(axis=1, keepdims=True)
        if np.count_nonzero(out | back) <= good.sum() // 200 or problem.clock.stopped:
            break
        good = (good | back) & ~out
    return solution


def _supported(problem: Problem, good: Bools, noise: float) -> Bools:
    """Drop the points whose good entries are too few, or could agree by chance."""
    total, kept = problem.counts, problem.per_point(good)
    factorial = np.append(0.0, np.cumsum(np.log(np.arange(1, total.max() + 1))))
    choices = factorial[total] - factorial[kept] - factorial[total - kept]
    chance = choices + (kept - problem.needs + 1) * math.log(min(2.0 * CUT * noise, 0.5))
    doubtful = (total - kept >= np.maximum(2, 0.3 * total)) & (chance > -2.0)
    good = good & of_points(~doubtful & (3 * kept >= total), problem.rows)
    cleaned = problem.but(weights=problem.weights * good)
    return good & of_points(placeable(cleaned), problem.rows)


def _evidence(problem: Problem, solution: Solution) -> float:
    """The log probability of the data if just the solution's rejected entries are outliers.

    Their share is unknown, their size is spread evenly over its logarithm, and most are late.
    A stated noise is believed, but not blindly.
    """
    dof, cleaned = max(solution.dof, 0.5), solution.problem
    squares = max(solution.squares, dof * 1e-20)
    evidence = math.lgamma(dof / 2) - dof / 2 * math.log(math.pi * squares) - 3.0
    if problem.noise_known:
        variance = problem.noise**2
        stated = -0.5 * (squares / variance + dof * math.log(2.0 * math.pi * variance))
        evidence = max(evidence - 4.0, stated)
    rejected = (problem.weights > 0) & (cleaned.weights == 0)
    alive = of_points(cleaned.counts > 0, problem.rows)
    errors = (solution.residuals * np.sqrt(problem.weights))[rejected & alive]
    count, total = len(errors), np.count_nonzero(problem.weights * alive)
    sizes = np.maximum(np.abs(errors), solution.scatter)
    evidence += float(np.log(np.where(errors > 0, 0.8, 0.2) / (5.0 * sizes)).sum())
    evidence += math.lgamma(count + 1) + math.lgamma(total - count + 9) - math.lgamma(total + 10)
    evidence += math.log(total + 9)
    return evidence - 4.0 * np.count_nonzero((cleaned.counts == 0) & (problem.counts > 0))


def _concluded(
    solution: Solution, keep: Bools, others: list[Floats], rng: np.random.Generator
) -> Solution:
    """Drop the points that lost their entries, and look for rivals among the good entries."""
    problem = solution.problem.subset(keep)
    states = subset_states(np.array([solution.state, *others[: 6 * (problem.size < 60)]]), keep)
    fits = ranked(Fits(states, refine(problem, states, damping=1e-4, tolerance=1e-3)[:, 0]))
    if problem.spare < 20:
        fits = ranked(fits, search(problem, rng))
    return conclude(problem, fits)
