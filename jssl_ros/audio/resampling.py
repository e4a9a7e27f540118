"""Signals at other rates, and between their samples."""

from fractions import Fraction

import numpy as np
from scipy import signal

from jssl_ros.arrays import Floats

OVERSAMPLING = 4  # after which straight lines between samples err by about a hundredth


def change_rate(samples: Floats, rate: int, wanted: int) -> Floats:
    """Resample along the last axis. The first sample keeps its time."""
    ratio = Fraction(wanted, rate)
    return np.asarray(signal.resample_poly(samples, ratio.numerator, ratio.denominator, axis=-1))


class Continuous:
    """One channel as a function of the frame, which need not be whole. It is zero outside."""

    def __init__(self, samples: Floats) -> None:
        self._fine = np.pad(change_rate(samples.astype(np.float32), 1, OVERSAMPLING), (1, 2))

    def __call__(self, frames: Floats) -> Floats:
        places = np.clip(OVERSAMPLING * frames + 1, 0, len(self._fine) - 2)
        whole = places.astype(np.intp)
        before = self._fine[whole]
        return before + (places - whole).astype(np.float32) * (self._fine[whole + 1] - before)
