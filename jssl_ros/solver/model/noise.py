"""Noise that is sometimes late.

A blocked path makes a range long, never short. So the noise is a Gaussian, with a share of the
ranges late by an exponential amount besides, and a thin Cauchy floor for wild values.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Floats, Ints
from jssl_ros.solver.model.density import BY_DELAY, BY_SIGMA, LOSS, PULL, losses

OFTEN = 0.3  # a late share at which the blocked paths, not the free ones, shape a plain fit
SAMPLE = 500  # residuals from which the numbers are estimated
SETTLED = 0.05  # in log likelihood
# Of sigma, the late share, the delay over sigma, the wild share, and the exponential of a shift.
_BOUNDS = np.log([[0.05, 1e-3, 1.0, 1e-4, 0.01], [20.0, 0.95, 300.0, 0.3, 100.0]])


class Noise(NamedTuple):
    sigma: float
    share: float = 0.0
    delay: float = 1.0  # the mean of the late ones
    wild: float = 0.0  # their share

    def losses(self, residuals: Floats, blur: Floats | None = None) -> Floats:
        """(6, n): as the kernel gives them."""
        out, (sigma, share, delay, wild) = np.empty((6, len(residuals))), map(float, self)
        losses(residuals, np.zeros(1) if blur is None else blur, (sigma, share, delay, wild), out)
        return out

    def as_squares(self, residuals: Floats) -> tuple[Floats, float, float]:
        """Weights, a centre and a noise, for which a sum of squares has this loss's slope."""
        centre, curvature = _peak(self)
        away = np.copysign(
            np.maximum(np.abs(residuals - centre), 0.01 * self.sigma), residuals - centre
        )
        weights = np.maximum(self.losses(centre + away)[PULL] / away / curvature, 0.0)
        return weights, centre, curvature**-0.5


@lru_cache(maxsize=1)
def _peak(noise: Noise) -> tuple[float, float]:
    """Where the loss is least, and its curvature there."""
    near = np.linspace(-0.5, 3.0, 281) * noise.sigma
    loss, pull = noise.losses(near)[[LOSS, PULL]]
    top = min(max(int(loss.argmin()), 1), len(near) - 2)
    curvature = (pull[top + 1] - pull[top - 1]) / (near[2] - near[0])
    return float(near[top] - pull[top] / curvature), float(curvature)


def estimate(
    residuals: Floats, blur: Floats, start: Noise, centred: bool = True, steps: int = 12
) -> tuple[Noise, float]:
    """The likeliest noise, and its log likelihood. It is late only if ``start`` is.

    ``blur`` is the variance that the fit adds to each residual. Unless ``centred``, all residuals
    may be shifted besides.
    """
    count = len(residuals)
    some = residuals.argsort()[
        ((np.arange(min(count, SAMPLE)) + 0.5) * max(count / SAMPLE, 1)).astype(int)
    ]
    residuals, blur, unit = residuals[some], blur[some], start.sigma

    def noise_of(x: Floats) -> Noise:
        sigma, share, ratio, wild = np.exp(x[:4])
        return Noise(unit * sigma, share * (start.share > 0), unit * sigma * ratio, wild)

    def scores(x: Floats) -> Floats:
        each = noise_of(x).losses(residuals - unit * x[4], blur)
        each[BY_SIGMA] += each[BY_DELAY]  # the delay is counted in sigmas
        each[PULL] *= -unit
        return each

    free = np.flatnonzero([True, start.share > 0, start.share > 0, True, not centred])
    first = np.log([1.0, max(start.share, 1e-3), start.delay / unit, max(start.wild, 1e-3), 1.0])
    x, loss = _scored(scores, first.clip(*_BOUNDS), free, steps)
    return Noise(*map(float, noise_of(x))), -count * loss


def _scored(
    scores: Callable[[Floats], Floats], x: Floats, free: Ints, steps: int
) -> tuple[Floats, float]:
    """Fisher's scoring within the bounds. ``scores`` gives each loss, and below it its slopes."""
    here, step = scores(x), np.zeros(len(x))
    for _ in range(steps):
        slopes = here[1 + free]
        slopes[x[free] == np.where(slopes.sum(axis=1) > 0.0, *_BOUNDS[:, free])] = 0.0
        slope = slopes.sum(axis=1)
        # A share near zero hardly shows in its logarithm, so no step may go much beyond 1.
        step[free] = -np.linalg.solve(
            slopes @ slopes.T + np.diag(0.5 * np.abs(slope) + 0.01), slope
        )
        if -slope @ step[free] < SETTLED:
            break
        for share in (1.0, 0.4, 0.1, 0.02):
            trial = (x + share * step).clip(*_BOUNDS)
            if (there := scores(trial))[LOSS].sum() < here[LOSS].sum():
                x, here = trial, there
                break
        else:
            break
    return x, float(here[LOSS].mean())
