"""The filter that a recording passes through before anything is looked for in it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage, signal

from jssl_ros.arrays import Floats
from jssl_ros.audio.probe import Probe
from jssl_ros.audio.recording import HIGHEST, Recording
from jssl_ros.audio.resampling import Continuous, change_rate
from jssl_ros.errors import InputError

LOWEST = 100.0  # hertz: below lies rumble
BASS = 3_000.0  # hertz: the width of the band's low end
RINGING = 0.02  # seconds that a filter may last beyond its probe
TAPER = 0.6  # share of the band that is faded: more gives lower side lobes but a wider pulse


@dataclass(frozen=True, eq=False)
class Filter:
    """Output frame n is made from the input that follows frame ``n + first``, by ``kernel``.

    ``span`` is the stretch, counted from n, that holds the probe when it arrives at n.
    ``bass`` is the same filter, of the same length, for the low end of the band alone.
    """

    kernel: Floats
    first: int
    span: tuple[int, int] = (0, 0)
    bass: "Filter | None" = None

    @cached_property
    def bulk(self) -> list[int]:
        """The stretch, counted from n, from which most of the output's noise comes."""
        energy = np.cumsum(self.kernel[::-1] ** 2)
        return list(self.first + np.searchsorted(energy / energy[-1], [0.1, 0.9]))

    def apply(self, recording: Recording, start: int, stop: int) -> Floats:
        """Output frames ``start`` to ``stop``, as (frames, channels)."""
        return next(self.bands(recording, start, stop)).T

    def bands(self, recording: Recording, start: int, stop: int) -> Iterator[Floats]:
        """The same as (channels, frames), and then that of the bass, from one transform."""
        lead = len(self.kernel) - 1
        samples = recording.read_padded(start + self.first, stop + self.first + lead).T
        size = fft.next_fast_len(samples.shape[1], real=True)
        spectra = fft.rfft(samples, size)
        for band in filter(None, (self, self.bass)):
            gain = fft.rfft(band.kernel.astype(np.float32), size)
            yield fft.irfft(spectra * gain, size)[:, lead : lead + stop - start]


def matched_filter(probe: Probe, rate: int, drift: float = 0.0, top: float = HIGHEST) -> Filter:
    """Turn each arrival of the probe into one short symmetric pulse.

    This is the matched filter, equalised so that the pulse depends only on the probe's band.
    ``drift`` is the share by which the recorder's clock runs faster than the player's.
    Nothing above ``top`` hertz is used, unless the probe has little else.
    """
    samples = change_rate(probe.samples, probe.rate, rate)
    if drift:
        samples = Continuous(samples)(np.arange(len(samples)) / (1 + drift)).astype(float)
    if np.mean(samples**2) < 1e-3 * np.mean(probe.samples**2):
        raise InputError(f"the probe is too high in pitch for a recording at {rate} Hz")
    begin, end = np.flatnonzero(np.abs(samples) > 1e-3 * np.abs(samples).max())[[0, -1]]
    samples, margin = samples[begin : end + 1], round(RINGING * rate)

    size = fft.next_fast_len(2 * (len(samples) + 2 * margin), real=True)
    spectrum, frequency = fft.rfft(samples, size), fft.rfftfreq(size, 1 / rate)
    power = np.abs(spectrum) ** 2
    smooth = np.abs(ndimage.uniform_filter1d(power, round(100 * size / rate)))
    low, high = _band(frequency, smooth, min(HIGHEST, 0.475 * min(rate, probe.rate)))
    if frequency[low] < top - BASS:
        high = min(high, round(top * size / rate))
    inverse = spectrum / (power + 0.1 * smooth + 1e-6 * smooth.max())

    def design(stop: int, taper: float, bass: Filter | None = None) -> Filter:
        window = np.pad(signal.windows.tukey(stop - low, taper), (low, len(inverse) - stop))
        kernel = np.roll(fft.irfft(window * inverse, size), margin)[: len(samples) + 2 * margin]
        return Filter(kernel[::-1], int(begin) - margin, (int(begin), int(end)), bass)

    width = round(BASS * size / rate)
    return design(high + 1, TAPER, design(low + width, 1.0) if high - low > 2 * width else None)


def band_filter(rate: int) -> Filter:
    """For impulse responses: fade out both ends of the spectrum, which would ring."""
    margin, top = round(RINGING * rate), min(HIGHEST, 0.475 * rate)
    corners = [0, LOWEST, 4 * LOWEST, top / 2, top, rate / 2]
    whole = signal.firwin2(2 * margin + 1, corners, [0, 0, 1, 1, 0, 0], fs=rate)
    corners = [0, LOWEST, BASS / 2, BASS, rate / 2]
    bass = signal.firwin2(2 * margin + 1, corners, [0, 0, 1, 0, 0], fs=rate)
    return Filter(whole, -margin, bass=Filter(bass, -margin))


def rumble_filter(rate: int) -> Filter:
    """For unknown sounds: a causal high pass, so that nothing rings ahead of an onset."""
    length = round(RINGING * rate)
    sections = signal.butter(4, 2 * LOWEST, "highpass", fs=rate, output="sos")
    return Filter(signal.sosfilt(sections, signal.unit_impulse(length)), 1 - length)


def _band(frequency: Floats, power: Floats, top: float) -> tuple[int, int]:
    """The first and the last bin at which the probe has power, per hertz or per octave."""
    power = power * ((frequency >= LOWEST) & (frequency <= top))
    per_octave = power * frequency
    strong = (power > 0.03 * power.max()) | (per_octave > 0.03 * per_octave.max())
    low, high = np.flatnonzero(strong)[[0, -1]]
    return int(low), int(high)
