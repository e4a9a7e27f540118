"""One sound card, and a take for each sound."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

from jssl_ros.arrays import Floats
from jssl_ros.audio.probe import RATE, sweep
from jssl_ros.audio.simulator.shoebox import Shoebox, add_noise, check_snr
from jssl_ros.audio.simulator.signals import clap
from jssl_ros.audio.writing import make_folder, take_path, write_audio
from jssl_ros.errors import InputError
from jssl_ros.rig import Rig
from jssl_ros.simulation import ranges_between

OFFSETS = {"sweep": "common", "clap": "per_source"}  # the sounds, and what the rig needs for each


@dataclass(frozen=True, eq=False)
class SimulatedTakes:
    """One file a source, the probe's file unless the sounds were claps, and the truth."""

    takes: tuple[Path, ...]
    probe: Path | None
    sensors: Floats  # (M, 3)
    sources: Floats  # (N, 3)
    times: Floats  # (M, N): when the direct sound starts in each take, in seconds


class Room:
    """Microphones and sources scattered in a shoebox.

    ``rt60`` is in seconds, zero for no walls. ``snr`` is a take's mean power over that of the
    white noise added to it, in dB. Sweeps share one random latency; claps start at random times.
    """

    def __init__(
        self,
        sensors: int = 8,
        sources: int = 10,
        *,
        room: Sequence[float] = (6.0, 5.0, 3.0),
        rt60: float = 0.3,
        snr: float = 20.0,
        sound: str = "sweep",
        rate: int = RATE,
        seed: int = 0,
    ) -> None:
        if sound not in OFFSETS:
            raise InputError(f"unknown sound {sound!r}: choose from {', '.join(OFFSETS)}")
        check_snr(snr)
        probe = sweep(rate)
        self.probe = probe if sound == "sweep" else None
        self.offsets = OFFSETS[sound]
        self.rate = rate
        self._shoebox, self._snr = Shoebox(room, rt60, rate), snr
        self.sensors, self.sources = self._shoebox.scatter(sensors, sources, seed)
        self._rng = np.random.default_rng([seed, 1])
        starts = self._rng.integers(rate // 50, rate // 5, 1 if self.probe else sources)
        self._starts = np.broadcast_to(starts, sources)
        self.times = ranges_between(self.sensors, self.sources) / Rig().speed + self._starts / rate

    def record(self, source: int) -> Floats:
        """What the microphones hear of one source, as (frames, M), with new noise each time."""
        rate, shoebox = self.rate, self._shoebox
        responses = shoebox.responses(self.sensors, self.sources[source])
        played = self.probe.samples if self.probe else clap(rate, self._rng)
        heard = signal.fftconvolve(responses, played[:, None], axes=0)
        heard = heard[: len(played) + round((shoebox.rt60 + 0.3) * rate)]
        heard = np.pad(heard, ((self._starts[source] - shoebox.lead, rate // 10), (0, 0)))
        return add_noise(heard, self._snr, self._rng)


def write_simulated_takes(
    folder: Path | str, sensors: int = 8, sources: int = 10, **options: Any
) -> SimulatedTakes:
    """Write ``take000.wav``, ... and ``probe.wav`` of a ``Room`` with these ``options``."""
    room, folder = Room(sensors, sources, **options), Path(folder).expanduser()
    make_folder(folder)
    takes = tuple(take_path(folder, number) for number in range(sources))
    for number, path in enumerate(takes):
        write_audio(path, room.record(number), room.rate)
    probe = None
    if room.probe:
        write_audio(probe := folder / "probe.wav", *room.probe)
    return SimulatedTakes(takes, probe, room.sensors, room.sources, room.times)
