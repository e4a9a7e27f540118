"""Sounds that the listener does not know."""

import numpy as np
from scipy import signal

from jssl_ros.arrays import Floats

CHORD = 1.0  # seconds from one chord to the next
BEAT = 0.25  # seconds from one drum stroke to the next


def clap(rate: int, rng: np.random.Generator) -> Floats:
    """A burst of noise that dies away in a few milliseconds, coloured as by cupped hands."""
    time = np.arange(rate // 20) / rate
    burst = rng.standard_normal(len(time)) * np.exp(-time / rng.uniform(0.002, 0.008))
    centre = rng.uniform(800, 1900)
    return _band(burst, centre / 2, centre * 2, rate)


def word(rate: int, rng: np.random.Generator) -> Floats:
    """A syllable that swells and fades: a breathy voice of gliding pitch, through formants."""
    time = np.arange(round(rng.uniform(0.25, 0.45) * rate)) / rate
    pitch = rng.uniform(100, 220) * (1 + rng.uniform(-0.5, 0.5) * time)
    pulses = np.diff(np.floor(np.cumsum(pitch) / rate), prepend=0)
    voice = (pulses + 0.02 * rng.standard_normal(len(time))) * np.sin(np.pi * time / time[-1]) ** 2
    formants = rng.uniform([300, 900, 2200], [800, 2000, 3200])
    return np.sum([_band(voice, centre - 70, centre + 70, rate) for centre in formants], axis=0)


def music(seconds: float, beat: bool, rate: int, rng: np.random.Generator) -> Floats:
    """Chords that fade into each other, with breath 15 dB below them, and perhaps with drums."""
    frames, hop = round(seconds * rate), round(CHORD * rate)
    time = np.arange(2 * hop) / rate
    tones = np.zeros(frames + 3 * hop)
    for start in range(0, frames + hop, hop):
        for note in rng.integers(0, 30, 4):
            vibrato = 1 + 0.004 * np.sin(2 * np.pi * rng.uniform(4, 6) * time)
            pitch = 110 * 2 ** (note / 12)
            orders = np.arange(min(8000, 0.4 * rate) // pitch)
            partials = np.exp(2j * np.pi * rng.random(len(orders))) * (orders > 0) / (orders + 1)
            cycle = np.fft.irfft(partials, 4096)
            wave = np.interp(pitch * np.cumsum(vibrato) / rate % 1 * 4096, range(4096), cycle)
            tones[start : start + 2 * hop] += wave * np.sin(np.pi * time / (2 * CHORD))
    tones = tones[hop : hop + frames]
    breath = _band(rng.standard_normal(frames), 200, min(3000, 0.4 * rate), rate)
    sound = tones / tones.std() + 10 ** (-15 / 20) * breath / breath.std()
    for start in range(0, frames - rate // 20, round(BEAT * rate)) if beat else ():
        stroke = clap(rate, rng)
        sound[start : start + len(stroke)] += 10 * stroke / np.abs(stroke).max()
    return sound * signal.windows.tukey(frames, 0.02 / seconds)


def _band(samples: Floats, low: float, high: float, rate: int) -> Floats:
    sections = signal.butter(1, [low, high], "bandpass", fs=rate, output="sos")
    return np.asarray(signal.sosfilt(sections, samples))
