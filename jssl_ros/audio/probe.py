"""The sound that is played: a sweep."""

from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.errors import InputError

RATE = 48_000
DURATION = 1.0
LOW, HIGH = 200.0, 16_000.0
LEVEL = -20.0  # dB below full scale: gentle on ears and tweeters
MAX_DURATION = 30.0
FADE = 0.01  # seconds at either end, against clicks


class Probe(NamedTuple):
    """A mono signal. Arrival times count from its first sample."""

    samples: Floats
    rate: int


def sweep(
    rate: int = RATE,
    duration: float = DURATION,
    low: float = LOW,
    high: float | None = None,
    level: float = LEVEL,
) -> Probe:
    """A linear sweep from ``low`` to ``high`` hertz that peaks at ``level`` dB of full scale.

    Linear, since a logarithmic sweep turns a loudspeaker's distortion into false early arrivals.
    """
    if not 8_000 <= rate <= 384_000:
        raise InputError(f"rate must be from 8000 to 384000 Hz, not {rate}")
    if not 0.05 <= duration <= MAX_DURATION:
        raise InputError(f"duration must be from 0.05 to {MAX_DURATION:g} s, not {duration}")
    if high is None:
        high = min(HIGH, 0.45 * rate)
    if not 0 <= low <= high - 500 or high > rate / 2:
        raise InputError(
            f"a sweep must rise by 500 Hz or more and end below half the rate ({rate / 2:g} Hz), "
            f"not run from {low:g} to {high:g} Hz"
        )
    if not -80 <= level <= 0:
        raise InputError(f"level must be from -80 to 0 dB of full scale, not {level}")
    time = np.arange(round(duration * rate)) / rate
    phase = 2 * np.pi * (low * time + (high - low) * time**2 / (2 * duration))
    fade = np.sin(np.pi / 2 * np.minimum(np.minimum(time, time[::-1]) / FADE, 1)) ** 2
    return Probe(10 ** (level / 20) * fade * np.sin(phase), rate)
