"""Recorders that run through a whole session, each on a clock of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import interpolate, signal
from scipy.spatial.transform import Rotation

from jssl_ros.arrays import Floats
from jssl_ros.audio.probe import RATE, sweep
from jssl_ros.audio.resampling import Continuous
from jssl_ros.audio.simulator import signals
from jssl_ros.audio.simulator.bag import Track, write_audio_bag
from jssl_ros.audio.simulator.shoebox import PATH_RATE, WALL_MARGIN, Shoebox, add_noise, check_snr
from jssl_ros.audio.writing import LOSSY, make_folder, write_audio, write_lossy
from jssl_ros.errors import InputError
from jssl_ros.rig import Rig

RECORDERS = ("card", "phones", "arrays")
SEPARATE, CARRIED = ("sweep", "clap", "word"), ("beat", "steady")
FORMATS = ("wav", "flac", *LOSSY, "bag")
SQUARE = 0.05 * np.array([[1, 1, 0], [-1, 1, 0], [-1, -1, 0], [1, -1, 0]])  # an array
INTERVAL, UNEVEN = 2.0, 0.3  # seconds between two sounds, and by how much each is early or late
PACE = 0.6  # m/s of a carried sound
PHONE_RATES = (48_000, 44_100)


@dataclass(frozen=True)
class Scenery:
    """What is in the room. ``jssl simulate --help`` explains each."""

    sensors: int = 8
    sources: int = 30  # a carried sound lasts a second for each
    recorders: str = "phones"
    sound: str = "clap"
    room: Sequence[float] = (6.0, 5.0, 3.0)
    rt60: float = 0.3
    snr: float = 20.0
    drift: float = 80.0
    behind: float = 0.0
    blocked: float = 0.0
    blur: float = 0.0
    format: str = "wav"
    seed: int = 0

    def __post_init__(self) -> None:
        for name, choices in (
            ("recorders", RECORDERS),
            ("sound", SEPARATE + CARRIED),
            ("format", FORMATS),
        ):
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"unknown {name} {value!r}: choose from {', '.join(choices)}")
        for name, most in (("drift", 1000), ("behind", 60), ("blocked", 1), ("blur", 0.05)):
            if not 0 <= (value := getattr(self, name)) <= most:
                raise InputError(f"{name} must be from 0 to {most}, not {value}")
        check_snr(self.snr)
        if self.recorders == "arrays" and self.sensors % len(SQUARE):
            raise InputError(f"arrays have 4 microphones each, so {self.sensors} is not possible")
        if self.format in LOSSY and self.recorders != "phones":
            raise InputError(f"only phones save {self.format}")
        if self.format == "flac" and self.recorders == "card" and self.sensors > 8:
            raise InputError("FLAC holds up to 8 channels")
        if self.sound in CARRIED and (self.behind or self.blocked or self.blur):
            raise InputError("behind, blocked and blur are for separate sounds, not carried ones")
        if self.blocked and not self.rt60:
            raise InputError("blocked paths need echoes, and so an rt60 above zero")


class Recorder(NamedTuple):
    """It holds the microphones ``rows``, and reads ``(1 + drift) * (t - begins)`` at time t."""

    name: str
    rows: range
    rate: int
    begins: float
    ends: float
    drift: float


@dataclass(frozen=True, eq=False)
class SimulatedRecordings:
    """A file for each recorder, the probe's file if one was played, and the truth."""

    files: tuple[Path, ...]
    probe: Path | None
    rig: Rig
    sensors: Floats  # (M, 3)
    sources: Floats  # (N, 3), or the path of a carried sound
    emitted: Floats  # (N,): seconds
    recorders: tuple[Recorder, ...]


def write_simulated_recordings(folder: Path | str, **options: Any) -> SimulatedRecordings:
    """Write a file for each recorder of a ``Scenery`` with these ``options``."""
    scenery, folder = Scenery(**options), Path(folder).expanduser()
    shoebox, rng = (
        Shoebox(scenery.room, scenery.rt60, RATE),
        np.random.default_rng([scenery.seed, 1]),
    )
    sensors, sources = shoebox.scatter(scenery.sensors, scenery.sources, scenery.seed)
    make_folder(folder, f"{scenery.recorders.rstrip('s')}*")
    if scenery.recorders == "arrays":
        centres = sensors[:: len(SQUARE)]
        turns = Rotation.from_quat(rng.standard_normal((len(centres), 4))).as_matrix()
        sensors = (centres[:, None] + SQUARE @ turns).reshape(-1, 3)
    if scenery.sound in CARRIED:
        sources = _walk(shoebox, scenery.sources, rng)
        emitted: Floats = np.arange(len(sources)) / PATH_RATE
        played = signals.music(scenery.sources, scenery.sound == "beat", RATE, rng)
        heard = shoebox.carry(sensors, sources, played)
    else:
        emitted, heard = _one_by_one(scenery, shoebox, sensors, sources, rng)

    recorders = tuple(_recorders(scenery, len(heard) / RATE, rng))
    tracks = (
        Track(each.name, add_noise(_record(each, heard), scenery.snr, rng), each.rate, each.begins)
        for each in recorders
    )
    files = []
    if scenery.format == "bag":
        files.append(folder / scenery.recorders)
        write_audio_bag(files[-1], list(tracks))
    else:
        for track in tracks:
            files.append(folder / f"{track.name}.{scenery.format}")
            write = write_lossy if scenery.format in LOSSY else write_audio
            write(files[-1], track.samples, track.rate)
    probe = None
    if scenery.sound == "sweep":
        write_audio(probe := folder / "probe.wav", *sweep())
    arrays = {
        recorder.name: {f"{recorder.name}/{n}": tuple(p) for n, p in enumerate(SQUARE.tolist())}
        for recorder in recorders
        if scenery.recorders == "arrays"
    }
    emitted = emitted + shoebox.lead / RATE
    return SimulatedRecordings(
        tuple(files),
        probe,
        Rig(offsets="per_source", arrays=arrays),
        sensors,
        sources,
        emitted,
        recorders,
    )


def _one_by_one(
    scenery: Scenery, shoebox: Shoebox, sensors: Floats, sources: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """When each sound is made, and (frames, M) of what is heard."""
    times = INTERVAL * (np.arange(len(sources)) + 0.5) + rng.uniform(-UNEVEN, UNEVEN, len(sources))
    starts = np.round(times * RATE).astype(int)
    heard = np.zeros((round(INTERVAL * (len(sources) + 1) * RATE), len(sensors)), np.float32)
    for start, place in zip(starts, sources, strict=True):
        # To a source that is no point, each microphone seems a little nearer or farther.
        seeming = sensors + scenery.blur * rng.standard_normal(sensors.shape)
        facing, blocked = rng.standard_normal(3), rng.random(len(sensors)) < scenery.blocked
        responses = shoebox.responses(seeming, place, facing, scenery.behind, blocked)
        make = {"clap": signals.clap, "word": signals.word}.get(scenery.sound)
        played = make(RATE, rng) if make else sweep().samples
        sound = signal.fftconvolve(responses, played[:, None], axes=0)[: len(heard) - start]
        heard[start : start + len(sound)] += sound
    return starts / RATE, heard


def _walk(shoebox: Shoebox, seconds: float, rng: np.random.Generator) -> Floats:
    """A smooth path all over the room, high and low, at an even ``PACE``."""
    inner = shoebox.sides - 2 * WALL_MARGIN
    marks = WALL_MARGIN + inner * rng.random((4 + round(8 * seconds * PACE / inner.max()), 3))
    knots = np.arange(len(marks) + 4.0)  # a B-spline stays within the hull of its marks
    curve = interpolate.BSpline(knots, marks, 3)(np.linspace(3, len(marks), 500 * len(marks)))
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(curve, axis=0), axis=1))]
    wanted = PACE * np.arange(round(seconds * PATH_RATE) + 1) / PATH_RATE
    return np.transpose([np.interp(wanted, along, axis) for axis in curve.T])


def _recorders(scenery: Scenery, seconds: float, rng: np.random.Generator) -> Iterator[Recorder]:
    """They are started and stopped by hand. One phone in four misses up to a fifth."""
    if scenery.recorders == "card":
        yield Recorder("card", range(scenery.sensors), RATE, 0.0, seconds, 0.0)
        return
    phones = scenery.recorders == "phones"
    size = 1 if phones else len(SQUARE)
    for number, row in enumerate(range(0, scenery.sensors, size)):
        begins, ends = -rng.uniform(0.5, 0.2 * seconds + 1), seconds + rng.uniform(0, 2)
        if phones and number % 8 == 3:
            begins = rng.uniform(0.1, 0.2) * seconds
        if phones and number % 8 == 6:
            ends = rng.uniform(0.8, 0.9) * seconds
        name = f"{scenery.recorders.rstrip('s')}{number:0{len(str(scenery.sensors // size - 1))}d}"
        rate, drift = PHONE_RATES[number % 2] if phones else RATE, 1e-6 * rng.uniform(-1, 1)
        yield Recorder(name, range(row, row + size), rate, begins, ends, scenery.drift * drift)


def _record(recorder: Recorder, heard: Floats) -> Floats:
    if (recorder.rate, recorder.begins, recorder.drift) == (RATE, 0, 0):
        return heard[:, recorder.rows]
    frames = np.arange(round((recorder.ends - recorder.begins) * recorder.rate))
    times = recorder.begins + frames / (recorder.rate * (1 + recorder.drift))
    return np.transpose([Continuous(heard[:, row])(RATE * times) for row in recorder.rows])
