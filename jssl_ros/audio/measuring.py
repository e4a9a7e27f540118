"""Playing the probe and timing it, one take after another."""

import tempfile
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from jssl_ros.arrays import Floats
from jssl_ros.audio.channels import parse_channels
from jssl_ros.audio.extraction import tabulate
from jssl_ros.audio.probe import DURATION, LEVEL, sweep
from jssl_ros.audio.recording import Recording
from jssl_ros.audio.sound_card import SoundCard
from jssl_ros.audio.takes import Column, Listening, time_take
from jssl_ros.audio.writing import make_folder, take_path, write_audio
from jssl_ros.errors import InputError
from jssl_ros.formats.measurements import Measurements

TRIES = 5


@dataclass(frozen=True)
class Setup:
    """The sound card and the probe, as the command's options and the node's parameters say."""

    device: str = ""
    output_device: str = ""
    inputs: str = ""
    outputs: str = "1"
    rate: int = 0
    level: float = LEVEL
    duration: float = DURATION
    min_stddev: float = 0.0
    keep: str = ""


HELP = {
    "device": "The sound card: its number or a part of its name. Empty for the system's default.",
    "output_device": "The device that plays, if it is another one.",
    "inputs": "The microphones' channels, counted from 1, as in 1-4,7. Empty for all.",
    "outputs": "The loudspeakers' channels, which play in turn.",
    "rate": "Samples a second; 0 for the device's own.",
    "level": "The sweep's peak in dB of full scale.",
    "duration": "The sweep's length in seconds. A longer one hears through more noise.",
    "min_stddev": "The least uncertainty of an entry in metres, for errors that no signal shows.",
    "keep": "A folder in which to keep the probe and the raw takes.",
}


class Measuring:
    """An open sound card and the last ``window`` columns that were measured with it."""

    def __init__(
        self, setup: Setup, on_warning: Callable[[str], None], window: int | None = None
    ) -> None:
        self.columns: deque[Column] = deque(maxlen=window)
        self.takes = 0
        self._warn = on_warning
        self._keep = bool(setup.keep)
        self._overruns: deque[int] = deque(maxlen=window)  # the card's count at each column
        inputs, outputs = parse_channels(setup.inputs), parse_channels(setup.outputs)
        with ExitStack() as stack:
            self.card = SoundCard(setup.device, setup.output_device, inputs, outputs, setup.rate)
            stack.callback(self.card.close)
            self._probe = sweep(self.card.rate, setup.duration, level=setup.level)
            self._listening = Listening(self._probe, min_stddev=setup.min_stddev)
            folder = setup.keep or stack.enter_context(tempfile.TemporaryDirectory(prefix="jssl-"))
            self._folder = Path(folder).expanduser()
            make_folder(self._folder)
            write_audio(self._folder / "probe.wav", *self._probe)
            self._open = stack.pop_all()

    def close(self) -> None:
        """Close the stream, and remove the takes that are not to be kept."""
        self._open.close()

    def measure(self, output: int, cancelled: Callable[[], bool] = lambda: False) -> Column:
        """Play through one loudspeaker and add its column. The take is on disk before all else."""
        path = take_path(self._folder, self.takes)
        write_audio(path, self._record(output, path.name, cancelled), self.card.rate)
        self._overruns.append(self.card.overruns)
        with Recording(path) as recording:
            (column,), warnings = time_take(recording, self._listening, False, self.card.inputs)
        if not self._keep:
            path.unlink()
        self.columns.append(column)
        self.takes += 1
        for warning in warnings:
            self._warn(f"{path.name} (output {output}) {warning}")
        return column

    def forget(self) -> None:
        """Drop the columns. Later ones still get new ids."""
        self.columns.clear()
        self._overruns.clear()

    def offsets(self) -> tuple[str, str]:
        """The offsets model that the columns need, and why."""
        if not self.card.one_clock:
            return "per_source", "the clocks of two devices drift apart"
        if len(set(self._overruns)) > 1 and not self.card.keeps_latency:
            return "per_source", "a buffer overrun may have changed the latency between takes"
        return "common", "all takes share the sound card's latency"

    def table(self) -> Measurements:
        """The columns so far; there must be one."""
        return tabulate(self.columns, self.offsets()[0], first=self.takes - len(self.columns))

    def _record(self, output: int, name: str, cancelled: Callable[[], bool]) -> Floats:
        for _ in range(TRIES):
            heard = self.card.record(self._probe.samples, output, cancelled)
            if heard is not None:
                return heard
            self._warn(f"{name} (output {output}) had a buffer overrun and is discarded")
        raise InputError(
            f"{self.card.name} had a buffer overrun in {TRIES} tries at {name}: "
            "close other programs, or use fewer channels or a lower rate"
        )
