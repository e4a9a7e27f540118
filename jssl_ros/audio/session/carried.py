"""A sound that moves and never pauses: its time differences, a quarter of a second at a time.

Within even that time the source moves by several wavelengths of its treble. So each channel's lag
is searched for together with its slope, by which the channel is stretched before it is correlated.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from jssl_ros.arrays import Floats
from jssl_ros.audio.peaks import Peak, Picks, first_peak, rival_peaks, to_picks
from jssl_ros.audio.resampling import Continuous, change_rate
from jssl_ros.audio.session.heard import Heard
from jssl_ros.audio.session.matching import Clock
from jssl_ros.audio.session.recorders import Recorder, rows_of

RATE = 16_000
BLOCK = 4096  # frames
MARGIN = 64  # frames on either side of a block, from which stretching draws
MAX_BLOCKS = 120  # spread over the recording: more add little but time
REACH = 800  # frames of lag either way: 17 m
SLOPES = np.linspace(-2.4, 2.4, 41) / 343  # of a lag: twice the pace of a slow walk
CLEAR = 4.2  # times the median correlation, which noise reaches in one search of a few
FAINT = 3.3
EARLIER = 0.7  # share of the highest peak at which an earlier one is taken for the direct sound


class _Lag(NamedTuple):
    """A channel's best correlation with the others, over all slopes."""

    curve: Floats  # for each lag, in units of the median
    slope: int
    peak: Peak | None

    @property
    def height(self) -> float:
        return self.peak.height if self.peak else 0.0


def hear_carried(recorders: Sequence[Recorder], clocks: Sequence[Clock]) -> Heard:
    """Time the sound on all recorders, whose ``clocks`` are known to a hundredth of a second."""
    rows, length = rows_of(recorders), (BLOCK + 2 * MARGIN) / RATE
    spans = [
        clock.time(np.array([0, r.seconds])) for clock, r in zip(clocks, recorders, strict=True)
    ]
    times = np.arange(np.min(spans), np.max(spans) - length, BLOCK / RATE)
    running = [
        [r.holds(start, start + length) * r.recording.channels for start in clock.reading(times)]
        for clock, r in zip(clocks, recorders, strict=True)
    ]
    times = times[np.sum(running, axis=0) > rows[-1].stop / 2]
    times = times[np.unique(np.linspace(0, len(times) - 1, MAX_BLOCKS).astype(int))[: len(times)]]

    sounds = []
    for time in times.tolist():
        samples = np.zeros((rows[-1].stop, BLOCK + 2 * MARGIN), np.float32)
        middles = np.zeros(len(samples))
        for recorder, clock, row in zip(recorders, clocks, rows, strict=True):
            start, own = clock.reading(time), recorder.recording.rate
            if recorder.holds(start, start + length):
                first = round(start * own)
                piece = recorder.recording.read_padded(first, first + int(length * own) + 9)
                samples[row] = change_rate(piece.T, own, RATE)[:, : samples.shape[1]]
                middles[row] = first / own + length / 2
        picks, live = Picks.unheard(len(samples)), np.flatnonzero(samples.any(axis=1))
        if len(live) > 1:
            picks.put(live, _time_block(samples[live]))
        sounds.append(picks.later(middles))
    return Heard.of(sounds, rows[-1].stop)


def _time_block(samples: Floats) -> Picks:
    """When one instant of the sound reaches each channel, in seconds from the block's middle."""
    spectra = np.array([_stretched(channel) for channel in samples])
    best = Picks.unheard(len(samples))
    # The loudest channel is likely the nearest, with the fewest echoes.
    for reference in np.argsort(-np.diff(samples).std(axis=1))[:3]:
        lags = _align(spectra, reference)
        peaks = [lag.peak if lag.height > CLEAR else None for lag in lags]
        if sum(map(bool, peaks)) > np.isfinite(best.times).sum():
            rivals = [
                rival_peaks(lag.curve, RATE, FAINT, p) for lag, p in zip(lags, peaks, strict=True)
            ]
            best = to_picks(peaks, np.array(rivals)).later(-REACH / RATE)
            stretch = 1 + SLOPES[[lag.slope for lag in lags]]
            best = best._replace(times=best.times * stretch)
        if np.isfinite(best.times).mean() > 0.7:
            break
    return best


def _stretched(channel: Floats) -> Floats:
    """The whitened spectrum of the block at each slope, stretched about its middle."""
    frames = np.arange(BLOCK) - BLOCK / 2
    blocks = Continuous(channel)(len(channel) / 2 + (1 + SLOPES[:, None]) * frames)
    spectra = fft.rfft(blocks * signal.windows.tukey(BLOCK, 0.5).astype(np.float32))
    band = np.interp(fft.rfftfreq(BLOCK, 1 / RATE), [100, 400, 6000, 7800], [0, 1, 1, 0])
    return spectra * (np.sqrt(band).astype(np.float32) / (np.abs(spectra) + 1e-20))


def _align(spectra: Floats, reference: int) -> list[_Lag]:
    """Add the channels to a sum, the clearest first. Then hold each against all the others."""
    aligned = np.zeros_like(spectra[:, 0])
    aligned[reference] = spectra[reference, len(SLOPES) // 2]
    rest = [channel for channel in range(len(spectra)) if channel != reference]
    lags = {channel: _search(spectra[channel], aligned[reference]) for channel in rest}
    rest.sort(key=lambda channel: -lags[channel].height)
    aligned[reference] *= max(lags[rest[0]].height, 1)
    turn = (2j * np.pi * fft.rfftfreq(BLOCK, 1 / RATE)).astype(np.complex64)
    for channel in [*rest, reference, *rest]:
        others = aligned.sum(axis=0) - aligned[channel]
        lags[channel] = lag = _search(spectra[channel], others)
        if lag.peak:
            moved = spectra[channel, lag.slope] * np.exp(
                turn * np.float32(lag.peak.time - REACH / RATE)
            )
            # Microphones differ in polarity and phase, which would cancel in the sum.
            phase = np.exp(-1j * np.angle(np.vdot(others, moved)))
            aligned[channel] = moved * phase * max(lag.height - FAINT, 0.1)
    return [lags[channel] for channel in range(len(spectra))]


def _search(spectra: Floats, others: Floats) -> _Lag:
    lags = fft.ifft(spectra * others.conj(), BLOCK)
    heights = np.abs(np.concatenate([lags[:, -REACH:], lags[:, :REACH]], axis=1))
    curve = heights.max(axis=0) / (np.median(heights[::4, ::8]) + 1e-20)
    peak = first_peak(curve, RATE, min(max(EARLIER * curve.max(), CLEAR), 0.999 * curve.max()), 1.0)
    return _Lag(curve, int(heights[:, round(peak.time * RATE)].argmax()) if peak else 0, peak)
