"""The first pulse in a response, to a fraction of a sample, and how far to trust it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from jssl_ros.arrays import Floats, Ints

UPSAMPLING = 4
SIDE_LOBES = 0.9  # a pulse of half-width w may ring at this times w / distance of its height
RIVALS = 10  # other peaks that are kept beside a pick
FLOOR = 1e-7  # seconds: a thirtieth of a millimetre


class Peak(NamedTuple):
    """A pulse: its time and its half-width in seconds, its height, and two shares of that."""

    time: float
    width: float
    height: float
    noise: float
    lopsidedness: float


class Picks(NamedTuple):
    """One sound's arrival at each channel, in seconds. NaN where it was not heard.

    ``rivals`` are the other peaks that could be the direct sound, for the geometry to judge.
    """

    times: Floats  # (M,)
    stddev: Floats  # (M,)
    rivals: Floats  # (M, RIVALS, 2): time and standard deviation, filled up with NaN

    @classmethod
    def unheard(cls, channels: int) -> "Picks":
        """No arrival on any channel."""
        times, rivals = np.full(channels, np.nan), np.full((channels, RIVALS, 2), np.nan)
        return cls(times, times.copy(), rivals)

    def later(self, seconds: Floats | float) -> "Picks":
        """The same with a time added, for all channels or for each."""
        rivals = self.rivals + np.reshape(seconds, (-1, 1, 1)) * [1, 0]
        return Picks(self.times + seconds, self.stddev, rivals)

    def put(self, rows: Ints | slice, part: "Picks") -> None:
        """Fill in some of the channels."""
        for whole, values in zip(self, part, strict=True):
            whole[rows] = values


def envelope(spectrum: Floats, size: int, upsampling: int = UPSAMPLING) -> Floats:
    """The upsampled envelope of the ``size`` samples with this ``rfft``. It ignores polarity."""
    return np.abs(fft.ifft(spectrum, upsampling * size))


def first_peak(
    curve: Floats, rate: float, threshold: float, noise: float, start: int = 0
) -> Peak | None:
    """Find an envelope's first peak from ``start`` above ``threshold`` that is no side lobe."""
    places = start + signal.find_peaks(curve[start:], height=threshold)[0]
    if not len(places):
        return None
    heights = curve[places]
    highest = [at for at in places[np.argsort(-heights)[:3]] if curve[at] >= heights.max() / 2]
    ringing = SIDE_LOBES * min(half_width(curve, at) for at in highest)
    for number, at in enumerate(places):
        later = slice(number + 1, None)
        lobes = heights[later] * np.minimum(ringing / (places[later] - at), 0.4)
        if curve[at] > lobes.max(initial=0) + noise:
            return _describe(curve, at, rate, noise)
    return None


def rival_peaks(curve: Floats, rate: float, noise: float, pick: Peak | None) -> Floats:
    """The ``Picks.rivals`` of one envelope: its highest peaks, most of them ahead of the pick."""
    places = signal.find_peaks(curve, height=noise)[0]
    if not len(places):
        return Picks.unheard(1).rivals[0]
    width = half_width(curve, places[curve[places].argmax()])
    # What is not the highest within a few widths may be a side lobe.
    places = places[curve[places] >= ndimage.maximum_filter1d(curve, round(4 * width) + 1)[places]]
    after = places - pick.time * rate if pick else np.full(len(places), -np.inf)
    order = np.argsort(-curve[places])
    places, after = places[order], after[order]
    places = np.r_[places[after > width][: RIVALS // 3], places[after < -width]][:RIVALS]
    rivals = Picks.unheard(1).rivals[0]
    rivals[: len(places), 0] = _summit(curve, places) / rate
    rivals[: len(places), 1] = width / rate * np.minimum(0.1 + 0.5 * noise / curve[places], 0.5)
    return rivals


def to_picks(peaks: Sequence[Peak | None], rivals: Floats) -> Picks:
    """Give each channel's peak a standard deviation.

    Noise moves a peak in proportion to its width. So does an echo that overlaps it, which shows
    as a pulse that is lopsided, or wider than those of the other channels. The factors are set so
    that the intervals hold in simulated rooms: benchmarks/audio.py measures how well.
    """
    time, width, _, noise, lopsidedness = np.transpose([peak or [np.nan] * 5 for peak in peaks])
    if np.isnan(time).all():
        return Picks(time, time.copy(), rivals)
    widening = width - np.nanmedian(width)
    share = (0.7 * noise) ** 2 + (0.5 * lopsidedness) ** 2 + 0.004**2
    variance = share * width**2 + (0.7 * widening) ** 2 + FLOOR**2
    return Picks(time, np.sqrt(variance), rivals)


def half_width(curve: Floats, at: int) -> float:
    """The points over which the envelope rises from half its height to the peak."""
    falling = curve[at::-1]
    below = int(np.argmax(falling < curve[at] / 2))
    if not below:
        return float(len(falling))
    return below - (curve[at] / 2 - falling[below]) / (falling[below - 1] - falling[below])


def _summit(curve: Floats, at: Ints) -> Floats:
    """Where the parabola through each peak and its neighbours is highest."""
    before, height, after = (curve[at + step].astype(float) for step in (-1, 0, 1))
    return at + (before - after) / (2 * (before + after) - 4 * height - 1e-12 * height)


def _describe(curve: Floats, at: int, rate: float, noise: float) -> Peak:
    height, shift = curve[at], _summit(curve, np.array([at]))[0] - at
    width = half_width(curve, at) + shift
    reach, far = np.linspace(0.25, 1.5, 6) * width, round(2 * abs(width)) + 2
    points = np.arange(max(at - far, 0), min(at + far, len(curve)))
    left, right = (np.interp(at + shift + side * reach, points, curve[points]) for side in (-1, 1))
    lopsidedness = np.sqrt(np.mean((right - left) ** 2)) / height
    return Peak((at + shift) / rate, width / rate, height, noise / height, lopsidedness)
