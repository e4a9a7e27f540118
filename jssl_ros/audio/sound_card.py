"""One duplex stream on a sound card. It stays open, so that all takes share one latency."""

import atexit
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.audio.channels import MAX_CHANNELS
from jssl_ros.audio.extra import require
from jssl_ros.errors import InputError

BUFFER = 0.1  # seconds: generous, since an overrun costs a take and latency costs nothing
TAIL = 0.6  # seconds recorded after the probe, for its flight and any latency that is not reported
MAX_LATENCY = 5.0
PATIENCE = 5.0  # seconds by which a take may be late before the device counts as gone
HINT = "`jssl measure --list-devices` shows what there is"


class Cancelled(Exception):
    """A take was given up at the caller's wish."""


@dataclass(eq=False)
class _Take:
    played: Floats  # (frames,)
    output: int
    heard: Floats  # (frames, channels)
    position: int = 0
    done: threading.Event = field(default_factory=threading.Event)


def list_devices() -> list[str]:
    """Describe each device in a line that starts with its number."""
    sounddevice = require("sounddevice")
    return [
        f"{number:3d}  {device['name']} ({sounddevice.query_hostapis(device['hostapi'])['name']}): "
        f"{device['max_input_channels']} in, {device['max_output_channels']} out, "
        f"{device['default_samplerate']:.0f} Hz"
        for number, device in enumerate(sounddevice.query_devices())
    ]


class SoundCard:
    """An open stream. A device is a number, a part of a name, or empty for the default.

    Channels count from 1; no ``inputs`` means all. A ``rate`` of 0 is the device's own.
    """

    def __init__(
        self,
        device: str = "",
        output_device: str = "",
        inputs: Sequence[int] = (),
        outputs: Sequence[int] = (1,),
        rate: int = 0,
    ) -> None:
        sounddevice = require("sounddevice")
        if not outputs:
            raise InputError("no output channel is chosen")
        recorder = _find(device, "input", inputs)
        player = _find(output_device or device, "output", outputs)
        self.name = " and ".join(dict.fromkeys(f'"{d["name"]}"' for d in (recorder, player)))
        self.inputs = inputs or range(1, min(recorder["max_input_channels"], MAX_CHANNELS) + 1)
        self.outputs = outputs
        self.rate = rate or round(recorder["default_samplerate"])
        self.one_clock: bool = recorder["index"] == player["index"]
        # JACK's ports stay in step through an overrun. ALSA restarts the stream.
        self.keeps_latency = "JACK" in sounddevice.query_hostapis(recorder["hostapi"])["name"]
        self.overruns = 0
        self._take: _Take | None = None
        # ALSA copies a mono stream to every loudspeaker, and mixes every microphone into one.
        self._channels = (
            max(*self.inputs, min(recorder["max_input_channels"], 2)),
            max(*outputs, min(player["max_output_channels"], 2)),
        )
        try:
            self._stream = sounddevice.Stream(
                samplerate=self.rate,
                device=(recorder["index"], player["index"]),
                channels=self._channels,
                dtype="float32",
                latency=BUFFER,
                callback=self._exchange,
            )
            self._stream.start()
        except sounddevice.PortAudioError as error:
            raise InputError(
                f"cannot open {self.name} at {self.rate} Hz: it is busy in another program, or "
                f"does not take this rate or these channels ({error.args[0]})"
            ) from error

    def close(self) -> None:
        """Give the device back. If its server has died, PortAudio hangs here and aborts at exit."""
        closing = threading.Thread(target=self._stream.close, daemon=True)
        closing.start()
        closing.join(PATIENCE)
        handler = getattr(require("sounddevice"), "_exit_handler", None)
        if closing.is_alive() and handler:
            atexit.unregister(handler)

    def record(self, signal: Floats, output: int, cancelled: Callable[[], bool]) -> Floats | None:
        """Play on one output and give the (frames, inputs) heard, or None after an overrun."""
        # On JACK, PortAudio reports days of latency for ports that state none.
        latency = sum(part for part in self._stream.latency if 0 < part < MAX_LATENCY)
        frames = len(signal) + round((latency + TAIL) * self.rate)
        played = np.pad(signal, (0, frames - len(signal)))
        take = _Take(played, output - 1, np.zeros((frames, self._channels[0]), np.float32))
        deadline, overruns = time.monotonic() + frames / self.rate + PATIENCE, self.overruns
        self._take = take
        try:
            while not take.done.wait(0.05):
                if cancelled():
                    raise Cancelled
                if not self._stream.active or time.monotonic() > deadline:
                    raise InputError(f"the device {self.name} has stopped: is it still connected?")
        finally:
            self._take = None
        return take.heard[:, np.subtract(self.inputs, 1)] if overruns == self.overruns else None

    def _exchange(self, heard: Floats, played: Floats, frames: int, _: Any, status: Any) -> None:
        """PortAudio's callback: one position counts both what is played and what is heard."""
        played.fill(0)
        if status:
            self.overruns += 1
        take = self._take
        if take is None:
            return
        count = min(frames, len(take.played) - take.position)
        stretch = slice(take.position, take.position + count)
        played[:count, take.output] = take.played[stretch]
        take.heard[stretch] = heard[:count]
        take.position += count
        if take.position == len(take.played):
            take.done.set()


def _find(device: str, kind: str, channels: Sequence[int]) -> dict[str, Any]:
    sounddevice = require("sounddevice")
    try:
        query = int(device) if device.isdecimal() and len(device) < 6 else device or None
        found: dict[str, Any] = sounddevice.query_devices(query, kind)
    except (ValueError, sounddevice.PortAudioError) as error:
        if str(error).startswith("Multiple"):
            raise InputError(f"choose one device by its number. {error}") from error
        # ALSA leaves a device that another program holds out of the list.
        which = f'{kind} device "{device}"' if device else f"default {kind} device"
        raise InputError(f"there is no {which}, or it is busy: {HINT}") from error
    count = found[f"max_{kind}_channels"]
    if max(channels, default=0) > count:
        raise InputError(
            f'the device "{found["name"]}" has no {kind} channel {max(channels)}, only 1 to {count}'
        )
    return found
