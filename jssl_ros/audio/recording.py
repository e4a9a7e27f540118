"""Audio files, read a stretch at a time."""

import struct
from collections.abc import Sequence
from pathlib import Path
from typing import IO

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.audio.channels import MAX_CHANNELS
from jssl_ros.audio.decoding import decode
from jssl_ros.audio.extra import require
from jssl_ros.audio.probe import MAX_DURATION, Probe
from jssl_ros.errors import InputError

MIN_RATE, MAX_RATE = 8_000, 384_000
HIGHEST = 20_000.0  # hertz: no loudspeaker plays more
JOINT = 6_000.0  # hertz above which lossy coding may mix the channels of a file
BLOCK = 4096  # frames decoded at a time, and so the most that a damaged end costs
UNFINISHED = (
    "holds more than its header says, as if its recorder was cut off: "
    "mend it with sox --ignore-length"
)
# What libsndfile can seek in to the sample. All else is decoded once, from start to end.
PLAIN = ("PCM", "FLOAT", "DOUBLE", "ULAW", "ALAW")
# Where a file states its own size: by its first bytes, the field and the bytes not counted in it.
SIZE_FIELDS = {
    b"RIFF": ("<4xI", 8),
    b"RF64": ("<20xQ", 8),
    b"riff": ("<16xQ", 0),
    b"FORM": (">4xI", 8),
}


class Recording:
    """An open audio file, or the ``channels`` of it that are chosen, counted from 1.

    ``cut_off`` tells that it holds less than its header promises, ``unfinished`` much more.
    ``lossy`` tells that it was coded as phones do.
    """

    def __init__(self, path: Path, channels: Sequence[int] = ()) -> None:
        self.path = path
        self.lossy = self.cut_off = False
        self._decoded: IO[bytes] | None = None
        self._open()
        self.rate: int = self._file.samplerate
        self.channels_in_file: int = self._file.channels
        self.choose(channels or range(1, self.channels_in_file + 1))
        self.frames: int = self._file.frames
        # libsndfile reads what is both there and promised, in silence.
        surplus = 0 if self._decoded else _surplus(path)
        self.cut_off |= surplus < -8
        self.unfinished = surplus > 2**16
        if self.frames and not self._decoded and not self._decodes(self.frames - 1):
            self.frames, self.cut_off = self._count_readable(), True
        if problem := self._problem():
            self.close()
            raise InputError(f"{path} {problem}")

    def __enter__(self) -> "Recording":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the file, and drop what was decoded."""
        self._file.close()
        if self._decoded:
            self._decoded.close()

    def choose(self, numbers: Sequence[int]) -> None:
        """Read only these channels from now on."""
        self.numbers, self.channels = list(numbers), len(numbers)

    @property
    def highest(self) -> float:
        """The highest frequency that tells when a sound reached a channel."""
        return JOINT if self.lossy and self.channels > 1 else HIGHEST

    def faults(self) -> list[str]:
        """Warnings about the file as a whole, which lack their subject."""
        seconds = f"{self.frames / self.rate:.2f} s"
        cut_off = [f"is cut off after {seconds}"] * self.cut_off
        return cut_off + [f"{UNFINISHED}. Only {seconds} are read"] * self.unfinished

    def read(self, start: int, stop: int) -> Floats:
        """Frames ``start`` to ``stop`` as (frames, channels); fewer where the file ends first."""
        start, stop = (min(max(frame, 0), self.frames) for frame in (start, stop))
        if stop <= start:
            return np.zeros((0, self.channels), np.float32)
        try:
            self._file.seek(start)
            samples = self._file.read(stop - start, dtype="float32", always_2d=True)
        except RuntimeError as error:
            raise InputError(f"{self.path} is damaged after {start / self.rate:.1f} s") from error
        samples = samples.T[np.subtract(self.numbers, 1)].T  # each channel in one piece
        if not (usable := np.abs(samples) < 1e12).all():
            frame, channel = np.argwhere(~usable)[0]
            raise InputError(
                f"{self.path}: channel {self.numbers[channel]} holds {samples[frame, channel]} "
                f"at {(start + frame) / self.rate:.3f} s, which is not sound"
            )
        return samples

    def read_padded(self, start: int, stop: int) -> Floats:
        """The same without DC offset, and with silence beyond the ends of the file."""
        samples = self.read(start, stop)
        padded = np.zeros((stop - start, self.channels), np.float32, order="F")
        if len(samples):
            before = max(-start, 0)
            samples = samples - samples[0]  # leaves a constant channel at exactly zero
            padded[before : before + len(samples)] = samples - samples.mean(axis=0, dtype=float)
        return padded

    def _open(self) -> None:
        soundfile = require("soundfile")
        if self.path.is_dir():
            raise InputError(f"{self.path} is a folder: name its takes, as in {self.path}/*.wav")
        if not self.path.is_file():
            raise InputError(f"{self.path}: no such file")
        try:
            with self.path.open("rb") as file:
                start, _, form = file.read(4), file.read(4), file.read(4)
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error.strerror}") from error
        if not start:
            raise InputError(f"{self.path} is empty")
        # Asked about MP3, libsndfile prints what it finds wrong.
        if self.path.suffix.lower() != ".mp3" or start in SIZE_FIELDS:
            try:
                self._file = soundfile.SoundFile(self.path)
                if self._file.subtype.startswith(PLAIN):
                    return
                self._file.close()
            except (RuntimeError, TypeError) as error:
                if start in (*SIZE_FIELDS, b"fLaC") and form != b"AVI ":
                    raise InputError(
                        f"{self.path} is damaged, or is cut off in its header ({error})"
                    ) from error
        self._decoded, self.lossy, self.cut_off = decode(self.path)
        self._file = soundfile.SoundFile(self._decoded)

    def _problem(self) -> str | None:
        if not self.frames and self.unfinished:
            return UNFINISHED
        if not self.frames:
            return "is cut off before its first sample" if self.cut_off else "holds no samples"
        if not MIN_RATE <= self.rate <= MAX_RATE:
            return f"has a rate of {self.rate} Hz: the limits are {MIN_RATE} and {MAX_RATE}"
        if self.channels_in_file > MAX_CHANNELS:
            return f"has {self.channels_in_file} channels: the limit is {MAX_CHANNELS}"
        if absent := [n for n in self.numbers if not 1 <= n <= self.channels_in_file]:
            return f"has no channel {absent[0]}, only 1 to {self.channels_in_file}"
        return None

    def _decodes(self, frame: int) -> bool:
        try:
            self._file.seek(frame)
            return len(self._file.read(1)) == 1
        except RuntimeError:
            self._reopen()
            return False

    def _count_readable(self) -> int:
        """Decode up to the damage. The last block is given up, since seeking into it may fail."""
        count = 0
        try:
            self._file.seek(0)
            while frames := len(self._file.read(BLOCK, dtype="int16")):
                count += frames
        except RuntimeError:
            self._reopen()
        return max(count - BLOCK, 0)

    def _reopen(self) -> None:
        """A FLAC decoder does not recover from an error."""
        self._file.close()
        self._open()


def _surplus(path: Path) -> int:
    """The bytes by which a file is longer than its header says; 0 if that says nothing."""
    with path.open("rb") as file:
        header = file.read(28).ljust(28)
    if header[:4] not in SIZE_FIELDS:
        return 0
    field, uncounted = SIZE_FIELDS[header[:4]]
    return path.stat().st_size - int(struct.unpack_from(field, header)[0]) - uncounted


def read_probe(path: Path) -> Probe:
    """Read the signal that was played: the loudest channel, if the file has several."""
    with Recording(path) as recording:
        if recording.cut_off:
            raise InputError(f"the probe {path} is cut off")
        if recording.frames > MAX_DURATION * recording.rate:
            raise InputError(f"the probe {path} is longer than {MAX_DURATION:g} s")
        samples = recording.read_padded(0, recording.frames)
    if not samples.any():
        raise InputError(f"the probe {path} is silent")
    return Probe(samples[:, samples.std(axis=0).argmax()].astype(float), recording.rate)
