"""How recordings of a sound without pauses lie against each other, by the flicker of its bands."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage, signal

from jssl_ros.arrays import Floats
from jssl_ros.audio.recording import Recording
from jssl_ros.audio.resampling import change_rate
from jssl_ros.audio.session.heard import NothingShared
from jssl_ros.audio.session.matching import MAX_DRIFT, TOLERANCE, Clock, fit_clock
from jssl_ros.audio.session.recorders import Recorder

RATE, FRAME, HOP = 8_000, 160, 80
PACE = RATE // HOP  # levels a second
PIECE = 20  # seconds that are matched at a time, within which no drift matters
PIECES = 8
CLEAR = 7.0  # standard deviations of the correlation


def rough_clocks(recorders: Sequence[Recorder]) -> list[Clock]:
    """Each recorder's clock against that of the longest, or of the next if that is a stranger."""
    if len(recorders) == 1:
        return [Clock()]
    flickers = [_flicker(recorder.recording) for recorder in recorders]
    best: list[Clock | None] = []
    for first in sorted(flickers, key=len, reverse=True)[:3]:
        clocks = [Clock() if each is first else _clock(first, each) for each in flickers]
        best = max(best, clocks, key=lambda each: sum(map(bool, each)))
        if all(best):
            return [clock for clock in best if clock]
    raise NothingShared(recorders, [bool(clock) for clock in best])


def _flicker(recording: Recording) -> Floats:
    """(steps, bands): the level of the first channel in narrow bands, less its recent mean."""
    rate, levels = recording.rate, []
    for start in range(0, recording.frames, 2 * rate):
        samples = change_rate(recording.read_padded(start, start + 3 * rate)[:, 0], rate, RATE)
        power = signal.spectrogram(samples, RATE, "hann", FRAME, FRAME - HOP, detrend=False)[2]
        levels.append(power[4:-4, : 2 * PACE].T ** 0.25)
    level = np.concatenate(levels)[: recording.frames * PACE // rate + 1]
    mean = ndimage.uniform_filter1d(level, 7, axis=0)
    return np.asarray((level - mean) / (mean + 1e-3 * level.mean() + 1e-20), np.float32)


def _clock(known: Floats, new: Floats) -> Clock | None:
    length = min(PIECE * PACE, len(new))
    size = fft.next_fast_len(len(known) + length, real=True)
    spectra = fft.rfft(known, size, axis=0)
    found = []
    count = min(-(-2 * len(new) // length) - 1, PIECES)
    for start in np.linspace(0, len(new) - length, count).astype(int):
        piece = fft.rfft(new[start : start + length], size, axis=0)
        curve = np.roll(fft.irfft((spectra * piece.conj()).sum(axis=1), size), length)
        if (height := curve.max() / (curve.std() + 1e-20)) > CLEAR:
            found.append(
                ((curve.argmax() - length / 2) / PACE, (start + length / 2) / PACE, height)
            )
    if not found:
        return None
    # Music repeats itself: keep the pieces that agree with most others.
    times, readings, heights = np.transpose(found)
    ahead = readings - times
    agree = np.abs(ahead[:, None] - ahead) < TOLERANCE + MAX_DRIFT * np.abs(times[:, None] - times)
    chosen = agree[(agree @ heights).argmax()]
    return fit_clock(times[chosen], readings[chosen])
