"""One recording to the arrival times of its sounds, and what is wrong with it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Bools, Floats
from jssl_ros.audio.channels import (
    clipped_channels,
    copied_channels,
    name_channels,
    silent_channels,
)
from jssl_ros.audio.filters import Filter, band_filter, matched_filter, rumble_filter
from jssl_ros.audio.probe import Probe
from jssl_ros.audio.recording import Recording
from jssl_ros.audio.responses import time_response
from jssl_ros.audio.sounds import Sound, find_sounds
from jssl_ros.audio.unknown import LONGEST, MAX_LAG, time_unknown
from jssl_ros.errors import InputError
from jssl_ros.rig import Rig

GAP = 0.2  # seconds between two sounds, at least
RIVAL = 10.0  # dB below the loudest sound within which another could be the one that is meant
FAINTEST = 35.0  # dB below the loudest sound at which the others are taken for background
MERGE = "give all the files to jssl solve, or merge the tracks of one recorder with sox -M"
LOSSY = "is coded with loss, which can mislead a pick: jssl solve checks them, given the recording"
PROBE_LOST = 0.25  # share of the probe that may lie beyond the ends of a take


@dataclass(frozen=True, eq=False)
class Listening:
    """What to listen for: a ``probe``, ``impulse_responses``, or else unknown sounds."""

    probe: Probe | None = None
    impulse_responses: bool = False
    channels: Sequence[int] = ()
    gap: float = GAP
    min_stddev: float = 0.0  # metres
    _filters: dict[tuple[int, float], Filter] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        if not 0.05 <= self.gap <= 60:
            raise InputError(f"gap must be from 0.05 to 60 s, not {self.gap}")
        if not 0 <= self.min_stddev <= 1:
            raise InputError(f"the least stddev must be from 0 to 1 m, not {self.min_stddev}")

    @property
    def known(self) -> bool:
        """Whether the filter turns the sound into a pulse."""
        return self.probe is not None or self.impulse_responses

    def filter(self, recording: Recording) -> Filter:
        """What a recording passes through."""
        rate, top = key = recording.rate, recording.highest
        if self.probe is None:
            return band_filter(rate) if self.impulse_responses else rumble_filter(rate)
        if key not in self._filters:
            self._filters[key] = matched_filter(self.probe, rate, top=top)
        return self._filters[key]


class Column(NamedTuple):
    """One sound: seconds from the start of its file to each channel. NaN is not heard."""

    path: Path
    times: Floats
    stddev: Floats


def time_take(
    recording: Recording, listening: Listening, split: bool, numbers: Sequence[int] = ()
) -> tuple[list[Column], list[str]]:
    """Time the one sound of a recording, or with ``split`` all of them.

    The warnings lack their subject, the take. They call its channels by ``numbers``, if given.
    """
    if recording.channels < 2 and not listening.known:
        raise InputError(
            f"{recording.path} has one channel, and unknown sounds need one for each microphone: "
            + MERGE
        )
    through = listening.filter(recording)
    gap = max(listening.gap, 0.9 * (through.span[1] - through.span[0]) / recording.rate)
    sounds = find_sounds(recording, through, gap, pulses=listening.known)
    loudest = max((sound.level for sound in sounds), default=0.0)
    sounds = [sound for sound in sounds if sound.level >= loudest - (FAINTEST if split else RIVAL)]

    warnings = []
    if recording.channels_in_file == 1 and not numbers:
        warnings.append(f"has one channel: if each microphone has a file of its own, {MERGE}")
    warnings += recording.faults()
    if recording.lossy:
        warnings.append(LOSSY)
    if len(sounds) > 1 and not split:
        sounds = sounds if listening.known else sorted(sounds, key=lambda sound: -sound.level)
        warnings.append(
            f"holds {len(sounds)} sounds, and only that at {sounds[0].peak / recording.rate:.2f} s "
            "is used: --split uses them all"
        )
        sounds = sounds[:1]
    # A steady sound, or a response without a quiet part, does not stand out from itself.
    sounds = sounds or [Sound(0, 0, recording.frames, 0.0)]

    columns = []
    clipped, silent = np.zeros(recording.channels, bool), np.ones(recording.channels, bool)
    copied = silent.copy()
    for sound in sounds:
        column, raw, distorted, faults = _time_sound(recording, listening, sound)
        warnings += [fault for fault in faults if fault not in warnings]
        clipped |= distorted
        silent &= silent_channels(raw)
        copied &= copied_channels(raw)
        if not _is_whole(column, recording, listening):
            at = max(np.nanmin(column.times), 0)
            warnings.append(f"holds only a part of the sound at {at:.2f} s, which is left out")
            column.times[:] = column.stddev[:] = np.nan
        columns.append(column)

    if split:
        needed = 1 if listening.known else min(recording.channels - silent.sum(), 3)
        clear = [column for column in columns if np.isfinite(column.times).sum() >= needed]
        if clear and len(clear) < len(columns):
            warnings.append(f"holds {len(columns) - len(clear)} more sound(s) too unclear to time")
        columns = clear or columns[:1]
    warnings += _channel_warnings(numbers or recording.numbers, columns, silent, clipped, copied)
    return columns, warnings


def _time_sound(
    recording: Recording, listening: Listening, sound: Sound
) -> tuple[Column, Floats, Bools, list[str]]:
    """Also give the sound's raw samples, the channels that clip in them, and any warnings."""
    through, reach = listening.filter(recording), round(MAX_LAG * recording.rate)
    if listening.known:
        start, stop = sound.peak + through.span[0], sound.peak + through.span[1]
    else:
        start, stop = sound.start, min(sound.stop, sound.start + round(LONGEST * recording.rate))
    raw = recording.read(start - reach, stop + reach)
    clipped = clipped_channels(raw)
    if listening.known:
        picks, warnings = time_response(recording, through, sound.peak, clipped)
    else:
        picks, warnings = time_unknown(recording, through, sound), []
    stddev = np.maximum(picks.stddev, listening.min_stddev / Rig().speed)
    return Column(recording.path, picks.times, stddev), raw, clipped, warnings


def _is_whole(column: Column, recording: Recording, listening: Listening) -> bool:
    """Whether enough of the sound lies within the file for its times to be trusted."""
    frames = column.times[np.isfinite(column.times)] * recording.rate
    if not len(frames):
        return True
    if listening.probe is None:
        return not recording.cut_off or frames.max() + MAX_LAG * recording.rate < recording.frames
    begin, end = listening.filter(recording).span
    lost = max(-frames.min() - begin, 0) + max(frames.max() + end - recording.frames, 0)
    return bool(lost <= PROBE_LOST * (end - begin))


def _channel_warnings(
    numbers: Sequence[int], columns: Sequence[Column], silent: Bools, clipped: Bools, copied: Bools
) -> list[str]:
    unheard = np.isnan([column.times for column in columns]).all(axis=0) & ~silent
    if silent.all():
        return ["is silent"]
    faults = (
        (silent, "is silent on {}: left out"),
        (clipped, "is clipped on {}: lower the gain or the volume"),
        (copied & ~silent, "has a copy of another channel, not a microphone, on {}"),
        (unheard, "has no clear arrival on {}: left out"),
    )
    return [text.format(name_channels(numbers, chosen)) for chosen, text in faults if chosen.any()]
