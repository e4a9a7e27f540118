"""Noise that is sometimes late.

A blocked path makes a range long, never short. So the noise is a Gaussian, with a share of the
ranges late by an exponential amount besides, and a thin Cauchy floor for wild values.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Floats, Ints

WILD_WIDTH = 8.0  # of the floor, in standard deviations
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

    def density(self, residuals: Floats, blur: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """The density and its slope, with Gaussian noise of the variance ``blur`` added."""
        sigma = np.sqrt(self.sigma**2 + blur)
        z, ratio, width = residuals / sigma, sigma / self.delay, WILD_WIDTH * sigma
        normal = (1.0 - self.wild) * np.exp(-0.5 * z * z) / (2.5066282746 * sigma)
        late = 0.0
        if np.count_nonzero(self.share):
            from scipy.special import log_ndtr  # slow to load, and most data does without

            late = np.exp(ratio * (0.5 * ratio - z) + log_ndtr(z - ratio))
            late *= (1.0 - self.wild) * self.share / self.delay
        floor = self.wild * width / np.pi / (width**2 + residuals**2)
        slope = (self.share * normal - late) / self.delay - (1.0 - self.share) * normal * z / sigma
        slope -= 2.0 * residuals * floor / (width**2 + residuals**2)
        return (1.0 - self.share) * normal + late + floor + 1e-300, slope

    def as_squares(self, residuals: Floats) -> tuple[Floats, float, float]:
        """Weights, a centre and a noise, for which a sum of squares has this loss's slope."""
        centre, curvature = _peak(self)
        away = np.copysign(
            np.maximum(np.abs(residuals - centre), 0.01 * self.sigma), residuals - centre
        )
        density, slope = self.density(centre + away)
        weights = np.maximum(-slope / density / away / curvature, 0.0)
        return weights, centre, curvature**-0.5


@lru_cache(maxsize=1)
def _peak(noise: Noise) -> tuple[float, float]:
    """Where the loss is least, and its curvature there."""
    near = np.linspace(-0.5, 3.0, 281) * noise.sigma
    density, slope = noise.density(near)
    top = min(max(int(density.argmax()), 1), len(near) - 2)
    pull = -slope / density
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

    def losses(x: Floats) -> Floats:
        return -np.log(noise_of(x).density(residuals - unit * x[4], blur)[0])

    free = np.flatnonzero([True, start.share > 0, start.share > 0, True, not centred])
    first = np.log([1.0, max(start.share, 1e-3), start.delay / unit, max(start.wild, 1e-3), 1.0])
    x, loss = _scored(losses, first.clip(*_BOUNDS), free, steps)
    return Noise(*map(float, noise_of(x))), -count * loss


def _scored(
    losses: Callable[[Floats], Floats], x: Floats, free: Ints, steps: int
) -> tuple[Floats, float]:
    """Fisher's scoring within the bounds, with steps that are halved until they help."""
    nudges, here = 1e-6 * np.eye(len(x))[:, free], losses(x)
    for _ in range(steps):
        slopes = 1e6 * (losses((x[:, None] + nudges)[..., None]) - here)
        slope = slopes.sum(axis=1)
        slopes[x[free] == np.where(slope > 0.0, *_BOUNDS[:, free])] = 0.0
        slope = slopes.sum(axis=1)
        # A share near zero hardly shows in its logarithm, so that no step goes much beyond 1.
        step = -np.linalg.solve(slopes @ slopes.T + np.diag(0.5 * np.abs(slope) + 0.01), slope)
        if -slope @ step < SETTLED:
            break
        for _ in range(5):
            trial = (x + 1e6 * nudges @ step).clip(*_BOUNDS)
            if (there := losses(trial)).sum() < here.sum():
                x, here = trial, there
                break
            step /= 2.0
        else:
            break
    return x, float(here.mean())
