"""Recordings of a simulated room, with a known truth."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

from jssl_ros.arrays import Floats
from jssl_ros.audio.extra import require
from jssl_ros.audio.probe import RATE, sweep
from jssl_ros.audio.recording import make_folder, take_path, write_audio
from jssl_ros.errors import InputError
from jssl_ros.rig import Rig
from jssl_ros.simulation import simulate

OFFSETS = {"sweep": "common", "clap": "per_source"}  # the sounds, and what the rig needs for each
WALL_MARGIN = 0.3  # metres between any point and the walls
MAX_PAIRS = 4096
MAX_ORDER = 150  # of reflections: the work grows with its cube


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
        if len(room) != 3 or not all(1 <= side <= 50 for side in room):
            raise InputError(f"an acoustic room needs three sides of 1 to 50 m, not {list(room)}")
        if sensors * sources > MAX_PAIRS:
            raise InputError(f"an acoustic room takes up to {MAX_PAIRS} sensor-source pairs")
        if not abs(snr) <= 200:
            raise InputError(f"snr must be from -200 to 200 dB, not {snr}")
        probe = sweep(rate)
        self.probe = probe if sound == "sweep" else None
        self.offsets = OFFSETS[sound]
        self.rate = rate
        self._sides, self._rt60, self._snr = room, rt60, snr
        self._walls = _walls(room, rt60)

        inner = [side - 2 * WALL_MARGIN for side in room]
        scene = simulate(sensors, sources, room=inner, seed=seed)
        self.sensors, self.sources = scene.sensors + WALL_MARGIN, scene.sources + WALL_MARGIN
        self._rng = np.random.default_rng([seed, 1])
        starts = self._rng.integers(rate // 50, rate // 5, 1 if self.probe else sources)
        self._starts = np.broadcast_to(starts, sources)
        self.times = scene.ranges / Rig().speed + self._starts / rate

    def record(self, source: int) -> Floats:
        """What the microphones hear of one source, as (frames, M), with new noise each time."""
        rate, place = self.rate, self.sources[source]
        responses, lead = _responses(self._sides, self._walls, self.sensors, place, rate)
        played = self.probe.samples if self.probe else _clap(rate, self._rng)
        heard = signal.fftconvolve(responses, played[:, None], axes=0)
        heard = heard[: len(played) + round((self._rt60 + 0.3) * rate)]
        heard = np.pad(heard, ((self._starts[source] - lead, rate // 10), (0, 0)))
        heard += self._rng.standard_normal(heard.shape) * heard.std() * 10 ** (-self._snr / 20)
        return 0.5 * heard / np.abs(heard).max()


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


def _walls(room: Sequence[float], rt60: float) -> tuple[float, int]:
    """The absorption and the order of reflections that give this reverberation time."""
    if not 0 <= rt60 < np.inf:
        raise InputError(f"rt60 must be zero or a positive time, not {rt60}")
    pra = require("pyroomacoustics")
    if rt60 == 0:
        return 1.0, 0
    try:
        absorption, order = pra.inverse_sabine(rt60, room)
    except ValueError as error:
        raise InputError(f"no walls make a room this large as dry as rt60 {rt60} s") from error
    if order > MAX_ORDER:
        raise InputError(f"rt60 {rt60} s is too long to simulate in a room this small")
    return absorption, order


def _responses(
    room: Sequence[float], walls: tuple[float, int], microphones: Floats, place: Floats, rate: int
) -> tuple[Floats, int]:
    """Impulse responses (samples, M) by the image method, and the samples by which they lag."""
    pra = require("pyroomacoustics")
    absorption, order = walls
    shoebox = pra.ShoeBox(room, fs=rate, materials=pra.Material(absorption), max_order=order)
    shoebox.set_sound_speed(Rig().speed)
    shoebox.add_source(place)
    shoebox.add_microphone_array(microphones.T)
    shoebox.compute_rir()
    length = max(len(response) for (response,) in shoebox.rir)
    padded = [np.pad(response, (0, length - len(response))) for (response,) in shoebox.rir]
    return np.transpose(padded), pra.constants.get("frac_delay_length") // 2


def _clap(rate: int, rng: np.random.Generator) -> Floats:
    """A burst of noise that dies away in a few milliseconds, coloured as by cupped hands."""
    time = np.arange(rate // 20) / rate
    burst = rng.standard_normal(len(time)) * np.exp(-time / rng.uniform(0.002, 0.008))
    centre = rng.uniform(800, 1900)
    colour = signal.butter(1, [centre / 2, centre * 2], "bandpass", fs=rate, output="sos")
    return signal.sosfilt(colour, burst)
