"""The first arrival in an impulse response, whether measured or made by the matched filter."""

import numpy as np
from scipy import fft

from jssl_ros.arrays import Bools, Floats
from jssl_ros.audio.filters import Filter
from jssl_ros.audio.peaks import UPSAMPLING, Peak, Picks, envelope, first_peak, to_picks
from jssl_ros.audio.recording import Recording

BEFORE, AFTER = 0.25, 0.15  # seconds looked at around a sound
LOOK_BACK = 0.1  # seconds by which the direct sound may precede the loudest echo
WEAKEST = 0.06  # share of the loudest echo that the direct sound must reach
WEAKEST_CLIPPED = 0.35  # distortion can make false pulses up to this share
ABOVE_NOISE = 5.0  # times the median envelope: noise gets there once in 2**25 tries
WIDEST = 0.003  # seconds: a pulse of a greater half-width is not the probe


def time_response(recording: Recording, through: Filter, frame: int, clipped: Bools) -> Picks:
    """Time the first arrival on each channel of the response that peaks near ``frame``."""
    rate = recording.rate
    start = frame - round(BEFORE * rate)
    size = fft.next_fast_len(round((BEFORE + AFTER) * rate), real=True)
    spectra = fft.rfft(through.apply(recording, start, start + size).T)
    middle = start + sum(through.span) // 2
    recorded = slice(UPSAMPLING * max(-middle, 0), UPSAMPLING * max(recording.frames - middle, 0))
    peaks = [
        _first_arrival(envelope(spectrum, size), UPSAMPLING * rate, recorded, distorted)
        for spectrum, distorted in zip(spectra, clipped, strict=True)
    ]
    return to_picks(peaks, start / rate)


def _first_arrival(curve: Floats, rate: int, recorded: slice, clipped: bool) -> Peak | None:
    edge = rate // 100  # the envelope wraps round at its ends
    loudest = edge + int(curve[edge:-edge].argmax())
    noise = _noise(curve[recorded], loudest - recorded.start, rate)
    # Any fainter, and an echo could stand out of the noise while the direct sound does not.
    if curve[loudest] <= 2 * ABOVE_NOISE * noise:
        return None
    start = max(loudest - round(LOOK_BACK * rate), edge // 2)
    threshold = max(ABOVE_NOISE * noise, WEAKEST * curve[loudest])
    peak = first_peak(curve[start : loudest + edge], rate, threshold, noise)
    if peak is None or peak.width > WIDEST:
        return None
    if clipped and curve[start + round(peak.time * rate)] < WEAKEST_CLIPPED * curve[loudest]:
        return None
    return peak._replace(time=peak.time + start / rate)


def _noise(curve: Floats, loudest: int, rate: int) -> float:
    """The median envelope ahead of the loudest point, or overall if too little lies ahead."""
    ahead = curve[: max(loudest, 0) : UPSAMPLING]
    if loudest > 0.05 * rate and len(ahead):
        return float(np.median(ahead))
    parts = (ahead, curve[::UPSAMPLING])
    return min((float(np.median(part)) for part in parts if len(part) > 32), default=np.inf)
