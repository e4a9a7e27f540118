"""Differences of arrival of an unknown sound, by GCC-PHAT (Knapp and Carter, 1976).

Two things keep echoes out. The sound's start, which is all direct, weighs most. And each channel
is correlated with the aligned sum of all others, in which their different echoes average away.
"""

import numpy as np
from scipy import fft, ndimage, signal

from jssl_ros.arrays import Floats
from jssl_ros.audio.filters import Filter
from jssl_ros.audio.peaks import (
    UPSAMPLING,
    Peak,
    Picks,
    envelope,
    first_peak,
    rival_peaks,
    to_picks,
)
from jssl_ros.audio.recording import Recording
from jssl_ros.audio.sounds import Sound

MAX_LAG = 0.06  # seconds between two microphones: 20 m
LONGEST = 1.5  # seconds of a sound that are used
QUIET = 0.1  # seconds ahead of a sound that tell the noise
ONSET = 0.03  # share of its highest power at which a sound has begun
DIRECT = 0.002  # seconds of sound after which its weight has halved
ABOVE_NOISE = 5.0  # times the median envelope of the correlation
FAINT = 4.0  # the same for a peak where the geometry expects one
# The share of the highest correlation that an earlier peak must reach, in each round. It can
# fall as the sum of the channels gets cleaner.
WEAKEST = (0.7, 0.7, 0.5)
# An earlier peak may be the direct sound if it has this share of the pick's height, or the lesser
# share while it stands clear of the noise. The pick is then left out.
RIVAL, CLEAR_RIVAL = 0.47, 0.35
CLEAN = 5  # channels whose sum has little echo left
ONSET_ERROR = 0.0004  # seconds by which two onsets may misjudge a lag
REFERENCES = 3  # channels tried as the first reference, in case one holds only noise


def time_unknown(recording: Recording, through: Filter, sound: Sound) -> Picks:
    """Time one sound on each channel. Only the differences between the times are exact."""
    rate = recording.rate
    start = max(sound.start - round(QUIET * rate), 0)
    stop = min(sound.stop + round(MAX_LAG * rate), start + round(LONGEST * rate), recording.frames)
    samples = through.apply(recording, start, stop).T
    return time_samples(samples, rate, recording.highest, steady=not sound.level).later(
        start / rate
    )


def time_samples(samples: Floats, rate: int, top: float, steady: bool = False) -> Picks:
    """The same for (channels, frames) without rumble, below ``top`` hertz, timed from frame 0."""
    picks, frames = Picks.unheard(len(samples)), samples.shape[1]
    live = np.flatnonzero(samples.any(axis=1))
    if len(live) < 2 or frames < rate // 50:
        return picks
    samples = samples[live] / np.abs(samples[live]).max(axis=1, keepdims=True)

    size = fft.next_fast_len(frames + 2 * round(MAX_LAG * rate), real=True)
    band = _band(samples, rate, fft.rfftfreq(size, 1 / rate), top, steady)
    weighted, onsets = (samples, np.zeros(len(live))) if steady else _favour_onset(samples, rate)
    fade = signal.windows.tukey(frames, 0.004 * rate / frames).astype(np.float32)
    spectra = fft.rfft(weighted * fade, size)
    spectra *= np.sqrt(band) / (np.abs(spectra) + 1e-20)

    most = 1
    # The channel that hears it first is the nearest, and so has the fewest echoes.
    for reference in np.argsort(onsets)[:REFERENCES]:
        found, rivals = _align(spectra, None if steady else onsets, reference, size, rate)
        if (count := sum(peak is not None for peak in found)) > most:
            most, origin = count, 0.0 if steady else _origin(found, onsets)
            picks.put(live, to_picks(found, rivals).later(origin))
        if most > len(live) / 2:
            break
    return picks


def _band(samples: Floats, rate: int, frequency: Floats, top: float, steady: bool) -> Floats:
    """A weight for each frequency, from 0 where there is only noise to 1 where the sound rules."""
    bins, _, power = signal.spectrogram(samples, rate, "hann", rate // 200, detrend=False)
    power = ndimage.uniform_filter1d(power.mean(axis=0), 3, axis=1)
    loud, noise = power.max(axis=1), np.quantile(power, 0.1, axis=1)
    excess = loud if steady else np.maximum(loud - 3 * noise, 0.01 * loud)
    weight = excess / (excess + 10 * noise + 1e-4 * loud.max())
    top = min(top, 0.475 * rate)
    edges = np.interp(frequency, [100, 400, 0.7 * top, top], [0, 1, 1, 0])
    return (edges * np.interp(frequency, bins, weight)).astype(np.float32)


def _favour_onset(samples: Floats, rate: int) -> tuple[Floats, Floats]:
    """Turn each channel down as sound, and so echo, builds up. Also give its onset in seconds."""
    power = np.abs(ndimage.uniform_filter1d(samples**2, rate // 1000, axis=1))
    noise = 1.5 * np.quantile(power[:, ::8], 0.15, axis=1, keepdims=True)
    knee = 10 * noise + ONSET * power.max(axis=1, keepdims=True)
    onsets = np.where((power > knee).any(axis=1), (power > knee).argmax(axis=1), power.shape[1])
    so_far = np.cumsum(np.maximum(power - 3 * noise, 0), axis=1) / (DIRECT * rate)
    gain = (knee + np.maximum.accumulate(power, axis=1) + so_far) ** -0.5
    return (samples * gain).astype(np.float32), onsets / rate


def _align(
    spectra: Floats, onsets: Floats | None, reference: int, size: int, rate: int
) -> tuple[list[Peak | None], Floats]:
    """Find each channel's lag behind the reference, then again behind the sum of the others.

    Also give the rivals of each lag.
    """
    reach, clean = round(MAX_LAG * rate), len(spectra) >= CLEAN
    turn = 2 * np.pi * fft.rfftfreq(size, 1 / rate)
    aligned = np.zeros_like(spectra)
    aligned[reference] = spectra[reference]
    total = spectra[reference].copy()
    peaks: list[Peak | None] = [None] * len(spectra)
    rivals = Picks.unheard(len(spectra)).rivals
    for number, weakest in enumerate(WEAKEST, start=1):
        for channel in np.roll(np.arange(len(spectra)), -reference - 1):
            others = total - aligned[channel]
            if np.abs(others).max() < 1e-3:
                continue
            cross = spectra[channel] * others.conj()
            lags = np.roll(fft.ifft(cross, size), reach)[: 2 * reach]
            expected = None
            if onsets is not None:
                origin = _origin(peaks, onsets) if clean and number > 1 else onsets[reference]
                expected = reach / rate + onsets[channel] - origin
            peak, doubtful = _lag(lags, rate, weakest, expected, clean)
            if number == len(WEAKEST):
                curve = np.abs(lags)
                faint = FAINT * float(np.median(curve[::4]))
                rivals[channel] = rival_peaks(curve, rate, faint, None if doubtful else peak)
                rivals[channel, :, 0] -= reach / rate
            peak = peak and peak._replace(time=peak.time - reach / rate)
            peaks[channel] = None if doubtful and number == len(WEAKEST) else peak
            aligned[channel] = 0
            if peak:
                angle = (turn * peak.time).astype(np.float32)
                shift = np.cos(angle) + 1j * np.sin(angle)
                # Microphones differ in polarity and phase, which would cancel in the sum.
                phase = np.exp(-1j * np.angle((cross * shift).sum()))
                aligned[channel] = spectra[channel] * shift * phase
            total = others + aligned[channel]
    return peaks, rivals


def _origin(peaks: list[Peak | None], onsets: Floats) -> float:
    """The time from which the lags count, by the onsets. It need not be the reference's own."""
    gaps = [onset - peak.time for peak, onset in zip(peaks, onsets, strict=True) if peak]
    return float(np.median(gaps or onsets))


def _lag(
    lags: Floats, rate: int, weakest: float, expected: float | None, clean: bool
) -> tuple[Peak | None, bool]:
    """The direct sound's peak in a cross-correlation, and whether it is in doubt.

    Against a ``clean`` sum it is the first. Against a few channels their echoes make earlier
    peaks, so the one is preferred that lies where the onsets lead one to expect it.
    """
    coarse = np.abs(lags)
    floor = ABOVE_NOISE * float(np.median(coarse[::4]))
    peak = _first_lag(lags, rate, weakest, floor, 0, len(lags))
    doubtful = False
    if peak:
        ahead = coarse[: max(round((peak.time - 5 * peak.width) * rate), 0)].max(initial=0)
        stands_clear = ahead > 4 * peak.noise * peak.height
        doubtful = ahead > (CLEAR_RIVAL if stands_clear else RIVAL) * peak.height
    if expected is None:
        return peak, doubtful
    if clean:
        confirmed = peak and abs(peak.time - expected) < ONSET_ERROR / 2
        return peak, doubtful and not confirmed
    begin, end = (round((expected + side * ONSET_ERROR) * rate) for side in (-1, 1))
    if 0 <= begin < end <= len(lags):
        guided = _first_lag(lags, rate, 0.7, max(floor, 0.5 * coarse.max()), begin, end)
        if guided and guided.time * rate <= end:
            return guided, False
    return peak, doubtful


def _first_lag(
    lags: Floats, rate: int, weakest: float, floor: float, begin: int, end: int
) -> Peak | None:
    """The first clear peak from ``begin``. Only the part that may hold it is upsampled."""
    near, coarse = round(0.005 * rate), np.abs(lags)
    top = begin + int(coarse[begin:end].argmax())
    noise = float(np.median(coarse[max(top - near, 0) : top + near]))
    threshold = max(floor, weakest * coarse[top], min(4 * noise, 0.99 * coarse[top]))
    first = max(begin + int(np.argmax(coarse[begin:end] > 0.7 * threshold)) - near, 0)
    length = fft.next_fast_len(max(top - first, 0) + 2 * near, real=True)
    part = fft.rfft(lags[first : first + length].real, length)
    curve = 2 * UPSAMPLING * envelope(part, length)  # on the scale of coarse
    start = UPSAMPLING * max(begin - first, 0)
    peak = first_peak(curve, UPSAMPLING * rate, threshold, noise, start)
    return peak and peak._replace(time=peak.time + first / rate)
