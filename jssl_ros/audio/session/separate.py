"""Sounds with pauses between them, such as claps or sweeps, timed on all recorders."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, signal

from jssl_ros.arrays import Floats
from jssl_ros.audio.channels import clipped_channels
from jssl_ros.audio.filters import Filter, matched_filter, rumble_filter
from jssl_ros.audio.peaks import Picks
from jssl_ros.audio.probe import RATE, Probe
from jssl_ros.audio.recording import Recording
from jssl_ros.audio.resampling import change_rate
from jssl_ros.audio.responses import time_response
from jssl_ros.audio.session.heard import Heard, NothingShared
from jssl_ros.audio.session.matching import MAX_DRIFT, Clock, Events, Matching, match, nearest
from jssl_ros.audio.session.recorders import Recorder, Warn, rows_of
from jssl_ros.audio.sounds import Sound, find_sounds
from jssl_ros.audio.takes import FAINTEST, GAP
from jssl_ros.audio.unknown import LONGEST, MAX_LAG, QUIET, time_samples
from jssl_ros.errors import InputError

LOUD = 5  # the loudest sounds but so many set the level: a phone's own knocks are louder
SHORTEST = 0.08  # seconds of a sound that are used, at least
BLURLESS = 1.0  # cycles that a drift may gain over the probe before it blurs the pulse


@dataclass(frozen=True, eq=False)
class Probes:
    """The probes that each recorder heard. They are timed before it is known which is which."""

    recorders: Sequence[Recorder]
    picks: list[list[Picks]]
    matching: Matching

    def heard(self, clocks: Sequence[Clock | None]) -> Heard:
        """The table if the recorders have these rough clocks. One with None is left out."""
        rows = rows_of(self.recorders)
        sounds = [Picks.unheard(rows[-1].stop) for _ in self.matching.times]
        for row, picks, clock in zip(rows, self.picks, clocks, strict=True):
            if clock is None:
                continue
            index = nearest(clock.time(_middles(picks)), self.matching.times)
            for sound, at in zip(sounds, index, strict=True):
                if at >= 0:
                    sound.put(row, picks[at])
        return Heard.of(sounds, rows[-1].stop)


def hear_probes(recorders: Sequence[Recorder], probe: Probe, warn: Warn) -> Probes:
    """Find and time each playing of the probe."""
    picks = [_time_probes(recorder, probe, warn) for recorder in recorders]
    length = len(probe.samples) / probe.rate
    events = [
        Events(_middles(each), 0.0, recorder.seconds - length)
        for each, recorder in zip(picks, recorders, strict=True)
    ]
    return Probes(recorders, picks, _match(recorders, events))


def find_unknown(recorder: Recorder) -> list[Sound]:
    """The sounds that stand out of a recording."""
    recording = recorder.recording
    return _loud(find_sounds(recording, rumble_filter(recording.rate), GAP, pulses=False))


def hear_unknown(recorders: Sequence[Recorder], sounds: Sequence[list[Sound]]) -> Heard:
    """Match the ``sounds`` of each recorder, and time each on all that were running."""
    spans = [
        np.reshape([(sound.start, sound.stop) for sound in each], (-1, 2)) / recorder.recording.rate
        for each, recorder in zip(sounds, recorders, strict=True)
    ]
    spans = [span[np.argsort(span[:, 0])] for span in spans]
    events = [Events(span[:, 0], 0.0, r.seconds) for span, r in zip(spans, recorders, strict=True)]
    matching = _match(recorders, events)
    clocks = [each[0] for each in matching.clocks]
    lengths = np.full((len(recorders), len(matching.times)), np.nan)
    for length, span, clock in zip(lengths, spans, clocks, strict=True):
        index = nearest(clock.time(span[:, 0]), matching.times)
        length[index >= 0] = np.diff(span[index[index >= 0]])[:, 0]
    picks = [
        _time_unknown(recorders, [clock.reading(time) for clock in clocks], np.nanmedian(length))
        for time, length in zip(matching.times.tolist(), lengths.T, strict=True)
        if np.isfinite(length).sum() >= min(len(recorders), 2)
    ]
    return Heard.of(picks, rows_of(recorders)[-1].stop)


def _match(recorders: Sequence[Recorder], events: Sequence[Events]) -> Matching:
    matching = match(events)
    if not all(matching.clocks):
        raise NothingShared(recorders, [bool(each) for each in matching.clocks])
    return matching


def _loud(sounds: list[Sound]) -> list[Sound]:
    levels = sorted((sound.level for sound in sounds), reverse=True)[:LOUD]
    return [sound for sound in sounds if sound.level >= levels[-1] - FAINTEST]


def _middles(picks: Sequence[Picks]) -> Floats:
    return np.array([np.nanmedian(each.times) for each in picks])


def _time_unknown(recorders: Sequence[Recorder], starts: Sequence[float], length: float) -> Picks:
    """Cut the sound out of each recording, bring the pieces to one rate, and compare them."""
    rate, rows = min(max(each.recording.rate for each in recorders), RATE), rows_of(recorders)
    length = min(QUIET + max(length, SHORTEST) + MAX_LAG, LONGEST)
    samples = np.zeros((rows[-1].stop, round(length * rate)), np.float32)
    origins = np.zeros(len(samples))
    for recorder, row, start in zip(recorders, rows, starts, strict=True):
        if recorder.holds(start - QUIET / 2, start + SHORTEST + MAX_LAG):
            own = recorder.recording.rate
            first = round((start - QUIET) * own)
            piece = rumble_filter(own).apply(
                recorder.recording, first, first + int(length * own) + 9
            )
            samples[row] = change_rate(piece.T, own, rate)[:, : samples.shape[1]]
            origins[row] = first / own
    top = min(each.recording.highest for each in recorders)
    return time_samples(samples, rate, top).later(origins)


def _time_probes(recorder: Recorder, probe: Probe, warn: Warn) -> list[Picks]:
    recording, rate = recorder.recording, recorder.recording.rate
    through = matched_filter(probe, rate, top=recording.highest)
    begin, end = through.span
    sounds = _loud(find_sounds(recording, through, max(GAP, 0.9 * (end - begin) / rate), True))
    whole = [s for s in sounds if recorder.holds((s.peak + begin) / rate, (s.peak + end) / rate)]
    if whole:
        through = _sharpest(recording, probe, sorted(whole, key=lambda sound: -sound.level))
    picks = []
    faults: dict[str, str] = {}
    for sound in whole:
        clipped = clipped_channels(recording.read(sound.peak + begin, sound.peak + end))
        found, warnings = time_response(recording, through, sound.peak, clipped)
        if np.isfinite(found.times).any():
            picks.append(found)
            faults |= {
                text.split(":")[0]: f"near {sound.peak / rate:.0f} s {text}" for text in warnings
            }
    if not picks:
        raise InputError(f"the probe is not heard in {recorder.label}: is it what was played?")
    for fault in faults.values():
        warn(f"{recorder.label} {fault}")
    return picks


def _sharpest(recording: Recording, probe: Probe, sounds: Sequence[Sound]) -> Filter:
    """The filter for the probe as this recorder's clock stretches it."""
    rate, reach = recording.rate, round(0.01 * recording.rate)
    sounds = sounds[: 2 * LOUD][len(sounds) // LOUD :][:3]

    def blur(drift: float) -> float:
        through = matched_filter(probe, rate, drift, recording.highest)
        parts = (through.apply(recording, s.peak - reach, s.peak + reach) for s in sounds)
        return -sum(np.log(np.sum(np.abs(signal.hilbert(p, axis=0)) ** 4) + 1e-30) for p in parts)

    step = 2 * BLURLESS / (len(probe.samples) / probe.rate * min(rate, probe.rate) / 3)
    count = int(np.clip(MAX_DRIFT / step, 1, 20))
    drifts = np.linspace(-MAX_DRIFT, MAX_DRIFT, 2 * count + 1)
    best, near = min(drifts, key=blur), MAX_DRIFT / count
    found = optimize.minimize_scalar(
        blur, bounds=(best - near, best + near), method="bounded", options={"xatol": step / 20}
    )
    return matched_filter(probe, rate, found.x, recording.highest)
