"""The density of the noise that ``noise`` describes, and its derivatives."""

import math

from jssl_ros.arrays import Floats
from jssl_ros.solver.compiled import kernel

WILD_WIDTH = 8.0  # of the floor, in standard deviations
LOSS, BY_SIGMA, BY_SHARE, BY_DELAY, BY_WILD, PULL = range(6)


@kernel
def losses(
    residuals: Floats, blur: Floats, noise: tuple[float, float, float, float], out: Floats
) -> None:
    """Write the negative log density of each residual, and its slopes, to ``out`` (6, n).

    Those are by the logarithms of the four numbers, and by the residual. ``blur`` (1 or n,) is the
    variance of Gaussian noise that is added.
    """
    sigma, share, delay, wild = noise
    for i in range(residuals.shape[0]):
        x, variance = residuals[i], sigma * sigma + blur[i if blur.shape[0] > 1 else 0]
        inverse = 1.0 / math.sqrt(variance)
        z, ratio = x * inverse, variance * inverse / delay
        bell = math.exp(-0.5 * z * z) / 2.5066282746
        normal, late, u = bell * inverse, 0.0, ratio - z
        if share > 0.0 and u < 25.0:
            late = 0.5 * math.exp(ratio * (0.5 * ratio - z)) * math.erfc(u * 0.5**0.5) / delay
        elif share > 0.0:
            late = bell * (1.0 - (1.0 - 3.0 / (u * u)) / (u * u)) / (u * delay)
        far = 1.0 / (WILD_WIDTH**2 + z * z)
        floor = WILD_WIDTH / math.pi * inverse * far
        prompt, blocked = (1.0 - wild) * (1.0 - share), (1.0 - wild) * share
        density = prompt * normal + blocked * late + wild * floor + 1e-300

        normal_slope, late_slope = -normal * z * inverse, (normal - late) / delay
        late_width = variance * (normal_slope - late_slope) / delay  # by the width's logarithm
        width = prompt * normal * (z * z - 1.0) + blocked * late_width
        width += wild * floor * (z * z - WILD_WIDTH**2) * far
        slope = (
            prompt * normal_slope + blocked * late_slope - 2.0 * wild * floor * z * inverse * far
        )
        each = -1.0 / density
        out[LOSS, i], out[PULL, i] = -math.log(density), each * slope
        out[BY_SIGMA, i] = each * width * sigma * sigma / variance
        out[BY_SHARE, i] = each * blocked * (late - normal)
        out[BY_DELAY, i] = -each * blocked * (late + x * late_slope + late_width)
        out[BY_WILD, i] = each * wild * (floor - (1.0 - share) * normal - share * late)
