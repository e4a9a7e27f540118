"""Noise that is sometimes late.

A blocked path makes a range long, never short. So the noise is a Gaussian, with a share of the
ranges late by an exponential amount besides, and a thin Cauchy floor for wild values.
"""

from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Floats

WILD_WIDTH = 8.0  # of the floor, in standard deviations
OFTEN = 0.3  # a late share at which the blocked paths, not the free ones, shape a plain fit
SAMPLE = 500  # residuals from which the numbers are estimated


class Noise(NamedTuple):
    sigma: float
    share: float = 0.0
    delay: float = 1.0  # the mean of the late ones
    wild: float = 0.0  # their share

    def density(self, residuals: Floats, blur: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """The density and its slope, with Gaussian noise of the variance ``blur`` added."""
        from scipy.special import log_ndtr  # slow to load, and clean data does without

        sigma = np.sqrt(self.sigma**2 + blur)
        z, ratio, width = residuals / sigma, sigma / self.delay, WILD_WIDTH * sigma
        normal = (1.0 - self.wild) * np.exp(-0.5 * z * z) / (2.5066282746 * sigma)
        late = np.exp(ratio * (0.5 * ratio - z) + log_ndtr(z - ratio))
        late *= (1.0 - self.wild) * self.share / self.delay
        floor = self.wild * width / np.pi / (width**2 + residuals**2)
        slope = (self.share * normal - late) / self.delay - (1.0 - self.share) * normal * z / sigma
        slope -= 2.0 * residuals * floor / (width**2 + residuals**2)
        return (1.0 - self.share) * normal + late + floor + 1e-300, slope

    def as_squares(self, residuals: Floats) -> tuple[Floats, float, float]:
        """Weights, a centre and a noise, for which a sum of squares has this loss's slope."""
        near = np.linspace(-0.5, 3.0, 281) * self.sigma
        density, slope = self.density(near)
        top = int(np.clip(density.argmax(), 1, len(near) - 2))
        pull = -slope / density
        curvature = (pull[top + 1] - pull[top - 1]) / (near[2] - near[0])
        centre = near[top] - pull[top] / curvature
        away = np.copysign(
            np.maximum(np.abs(residuals - centre), 0.01 * self.sigma), residuals - centre
        )
        density, slope = self.density(centre + away)
        weights = np.maximum(-slope / density / away / curvature, 0.0)
        return weights, float(centre), float(curvature**-0.5)


def estimate(
    residuals: Floats, blur: Floats, start: Noise, centred: bool = True, steps: int = 12
) -> tuple[Noise, float]:
    """The likeliest noise, and its log likelihood. It is late only if ``start`` is.

    ``blur`` is the variance that the fit adds to each residual. Unless ``centred``, all residuals
    may be shifted besides.
    """
    from scipy.optimize import minimize

    count = len(residuals)
    some = residuals.argsort()[
        ((np.arange(min(count, SAMPLE)) + 0.5) * max(count / SAMPLE, 1)).astype(int)
    ]
    residuals, blur, unit = residuals[some], blur[some], start.sigma

    def noise_of(x: Floats) -> Noise:
        sigma, share, ratio, wild = np.exp(x[:4])
        return Noise(unit * sigma, share * (start.share > 0), unit * sigma * ratio, wild)

    def cost(x: Floats) -> tuple[float, Floats]:
        trials = (x[:, None] + 1e-6 * np.eye(5, 6, 1))[..., None]
        density = noise_of(trials).density(residuals - unit * trials[4] * (not centred), blur)[0]
        costs = -np.log(density).mean(axis=1)
        return costs[0], 1e6 * (costs[1:] - costs[0])

    bounds = np.log([[0.05, 20.0], [1e-3, 0.95], [1.0, 300.0], [1e-4, 0.3], [0.01, 100.0]])
    first = np.log([1.0, max(start.share, 1e-3), start.delay / unit, max(start.wild, 1e-3), 1.0])
    found = minimize(
        cost, first.clip(*bounds.T), jac=True, bounds=bounds, tol=1e-5, options={"maxiter": steps}
    )
    return Noise(*map(float, noise_of(found.x))), -count * float(found.fun)
