"""Finding the separate sounds in a recording of any length."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from jssl_ros.arrays import Floats
from jssl_ros.audio.filters import Filter
from jssl_ros.audio.recording import Recording

STEP = 0.005  # seconds for which one level stands
SPREAD = 0.04  # seconds within which a sound reaches most microphones
RISE = 6.0  # dB by which a sound stands out from the noise and from its neighbours
BODY = 20.0  # dB below its peak at which a sound starts and stops
BLOCK = 2**21  # samples, over all channels, filtered at a time


class Sound(NamedTuple):
    """Frames at which a sound starts, peaks and stops, roughly, and its dB above the noise."""

    start: int
    peak: int
    stop: int
    level: float


def find_sounds(recording: Recording, through: Filter, gap: float, pulses: bool) -> list[Sound]:
    """List the peaks of loudness that are at least ``gap`` seconds apart.

    Loudness is the peak power if the filter makes ``pulses``, and else the mean power.
    """
    step, first = round(STEP * recording.rate), -through.span[1]
    curve = _loudness(_levels(recording, through, first, step, pulses))
    curve = np.pad(curve, 1)  # so that a sound at either end is a peak too
    peaks, found = signal.find_peaks(
        curve, height=RISE, prominence=RISE, distance=max(gap / STEP, 1), wlen=round(20 / STEP)
    )
    sounds = []
    for peak, left, right in zip(peaks, found["left_bases"], found["right_bases"], strict=True):
        before, after = curve[left : peak + 1][::-1], curve[peak : right + 1]
        places = np.array([peak - _extent(before), peak, peak + _extent(after)])
        start, middle, stop = (first + (places - 1) * step).tolist()
        sounds.append(Sound(start, middle, stop, float(curve[peak])))
    return sounds


def _levels(recording: Recording, through: Filter, first: int, step: int, pulses: bool) -> Floats:
    """The filtered power of each step and channel. This is all that is kept of the whole file."""
    count = -((first - recording.frames) // step)
    steps = max(BLOCK // recording.channels, len(through.kernel)) // step + 1
    levels = np.empty((count, recording.channels), np.float32)
    for at in range(0, count, steps):
        block = levels[at : at + steps]
        start = first + at * step
        power = through.apply(recording, start, start + len(block) * step).T ** 2
        power = power.reshape(recording.channels, len(block), step)
        block[:] = (power.max(axis=2) if pulses else power.mean(axis=2)).T
    return levels


def _loudness(levels: Floats) -> Floats:
    """The dB above its own noise that a quarter of the live channels reach, near each step."""
    live = [level for level in levels.T if level.any()]
    if not live:
        return np.zeros(len(levels))
    for level in live:
        noise = max(np.quantile(level, 0.2), 1e-6 * level.max())
        nearby = ndimage.maximum_filter1d(level, round(SPREAD / STEP) + 1)
        level[:] = 10 * np.log10(np.maximum(nearby / noise, 1))
    return np.sort(live, axis=0)[3 * (len(live) - 1) // 4]


def _extent(outwards: Floats) -> int:
    """The steps from a peak to where its sound has faded, or has sunk into the next one."""
    return int(np.argmax(outwards <= max(outwards[0] - BODY, outwards.min() + RISE / 2)))
