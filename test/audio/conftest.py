from types import SimpleNamespace

import numpy as np
import pytest
from scipy import fft

from jssl_ros.audio import extract
from jssl_ros.audio.probe import sweep

RATE = 48_000


@pytest.fixture
def studio(tmp_path):
    """Makes takes whose arrival times are known exactly, and extracts them."""
    soundfile = pytest.importorskip("soundfile", reason="the audio extra is not installed")
    rng = np.random.default_rng(0)

    def hear(sound, times, rate=RATE, seconds=1.0, noise=1e-3, echo=1.6):
        """``sound`` (at 48 kHz) at each of ``times``, then a louder echo, sampled at ``rate``."""
        size, frames = round(seconds * RATE), round(seconds * rate)
        turn = -2j * np.pi * fft.rfftfreq(size, 1 / RATE)[:, None]
        lag = rng.uniform(0.003, 0.008, len(times))
        paths = np.exp(turn * times) * (1 + echo * np.exp(turn * lag))
        heard = fft.irfft(fft.rfft(sound, size)[:, None] * paths, frames, axis=0) * rate / RATE
        return heard + rng.normal(0, noise, heard.shape)

    def clap():
        return 0.1 * rng.standard_normal(2400) * np.exp(-np.arange(2400) / 200)

    def save(name, samples, rate=RATE, subtype="PCM_24"):
        soundfile.write(tmp_path / name, samples, rate, subtype)
        return tmp_path / name

    def run(*arguments, **options):
        warnings = []
        table = extract(*arguments, on_warning=warnings.append, **options).measurements
        return table, "\n".join(warnings)

    played = sweep(duration=0.4).samples
    return SimpleNamespace(
        hear=hear,
        clap=clap,
        save=save,
        extract=run,
        rng=rng,
        sweep=played,
        probe=save("probe.wav", played),
        times=0.1 + rng.uniform(0, 0.015, 6),
    )
