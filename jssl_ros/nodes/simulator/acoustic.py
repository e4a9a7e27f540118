"""The simulator's acoustic mode: its times are extracted from recordings of a simulated room."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from jssl_ros.audio.extraction import tabulate
from jssl_ros.audio.recording import Recording
from jssl_ros.audio.simulator.takes import Room
from jssl_ros.audio.takes import Column, Listening, time_take
from jssl_ros.audio.writing import write_audio
from jssl_ros.errors import InputError
from jssl_ros.formats.measurements import Measurements


class Acoustics:
    """A room with the simulator's ``settings``, and the latest times of each of its sources."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        if settings["scenario"] != "nothing":
            raise InputError(f"with sound {settings['sound']}, the scenario must be nothing")
        names = ("sensors", "sources", "room", "rt60", "snr", "sound", "seed")
        self.room = Room(**{name: settings[name] for name in names})
        self._listening = Listening(self.room.probe)
        self._columns: dict[int, Column] = {}

    def measure(self, source: int, alone: bool) -> Measurements:
        """Record the next source in turn. Give its column ``alone``, or all columns so far."""
        with tempfile.TemporaryDirectory(prefix="jssl-") as folder:
            path = Path(folder, "take.wav")
            write_audio(path, self.room.record(source), self.room.rate)
            with Recording(path) as recording:
                (self._columns[source],), _ = time_take(recording, self._listening, split=False)
        columns = [self._columns[source]] if alone else list(self._columns.values())
        return tabulate(columns, self.room.offsets, first=source if alone else 0)
