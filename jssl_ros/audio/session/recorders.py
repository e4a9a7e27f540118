"""The recorders of a session: which channels are microphones, and what they are called."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from jssl_ros.arrays import Bools, Floats
from jssl_ros.audio.channels import clipped_channels, name_channels
from jssl_ros.audio.recording import JOINT, Recording
from jssl_ros.audio.resampling import change_rate
from jssl_ros.errors import InputError

Warn = Callable[[str], None]

BLOCK = 2**20  # samples, over all channels, read at a time
SAME = 0.99  # the correlation of two channels' slopes at which they are one microphone
SAME_LOSSY = 0.95  # where each channel has the noise of its own coding
SILENT = 1e-7  # of the power of the file's loudest channel


@dataclass(frozen=True, eq=False)
class Recorder:
    """One clock. Messages call it ``label``, and its channels' ids begin with ``name``.

    ``lost`` holds the (start, stop) seconds at which silence stands for sound that was lost.
    ``began`` is roughly when a stream began, on the clock of whoever received it.
    """

    name: str
    label: str
    recording: Recording
    lost: Sequence[tuple[float, float]] = ()
    began: float = 0.0

    @property
    def ids(self) -> list[str]:
        """Its sensors."""
        return [f"{self.name}/{number - 1}" for number in self.recording.numbers]

    @property
    def seconds(self) -> float:
        """How long it ran."""
        return self.recording.frames / self.recording.rate

    def holds(self, start: float, stop: float) -> bool:
        """Whether it has all the sound between these seconds."""
        whole = not any(begin < stop and start < end for begin, end in self.lost)
        return whole and start >= 0 and stop <= self.seconds


def rows_of(recorders: Sequence[Recorder]) -> list[slice]:
    """Where each recorder's channels are among all."""
    ends = np.cumsum([recorder.recording.channels for recorder in recorders]).tolist()
    return [slice(*pair) for pair in zip([0, *ends], ends, strict=False)]


def inspect(recorders: Sequence[Recorder], warn: Warn, channels: Sequence[int] = ()) -> None:
    """Choose ``channels``, tell what is wrong, and count stereo that is really mono once."""
    seen: dict[bytes, str] = {}
    for recorder in recorders:
        recording, label = recorder.recording, recorder.label
        if max(channels, default=0) > (count := recording.channels_in_file):
            raise InputError(f"{label} has no channel {max(channels)}, only 1 to {count}")
        recording.choose(channels or recording.numbers)
        products, clipped = _survey(recording)
        power = products.diagonal()
        if not power.any():
            raise InputError(f"{label} is silent")
        if (first := seen.setdefault(products.tobytes(), label)) is not label:
            raise InputError(f"{label} holds the same recording as {first}: give only one of them")
        silent = power <= SILENT * power.max()
        alike = np.abs(products) / np.sqrt(np.outer(power, power) + 1e-300)
        same = SAME_LOSSY if recording.lossy else SAME
        copied = np.tril(alike > (same if len(power) == 2 else 1 - 1e-6), -1).any(axis=1)
        faults = [(clipped, "is clipped on {}: lower the gain or the volume")]
        if len(power) > 2:
            faults += [
                (silent, "is silent on {}: left out"),
                (copied & ~silent, "has a copy of another channel on {}: left out"),
            ]
        for fault in recording.faults():
            warn(f"{label} {fault}")
        for chosen, text in faults:
            if chosen.any():
                warn(
                    f"{label} {text.format(name_channels(recording.numbers, chosen, recorder.ids))}"
                )
        recording.choose(np.compress(~silent & ~copied, recording.numbers).tolist())


def _survey(recording: Recording) -> tuple[Floats, Bools]:
    """The products of all channels' slopes, in which a shared hum counts little, and what clips."""
    products = np.zeros((recording.channels, recording.channels))
    clipped, step = np.zeros(recording.channels, bool), BLOCK // recording.channels
    for start in range(0, recording.frames, step):
        samples = recording.read(start, start + step)
        # Lossy coding makes up treble for each channel.
        plain = (
            change_rate(samples.T, recording.rate, round(JOINT)).T if recording.lossy else samples
        )
        slopes = np.diff(plain, axis=0).astype(float)
        products += slopes.T @ slopes
        clipped |= clipped_channels(samples)
    return products, clipped
