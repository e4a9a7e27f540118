"""The last minutes of several live streams, and the arrival times in them."""

from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from threading import Event
from typing import NamedTuple

import numpy as np

from jssl_ros.audio.probe import Probe
from jssl_ros.audio.session.calibration import calibrate
from jssl_ros.audio.session.choosing import on_one_clock
from jssl_ros.audio.session.recorders import Warn, inspect
from jssl_ros.audio.streams.messages import Buffer
from jssl_ros.audio.streams.splicing import splice
from jssl_ros.audio.takes import GAP
from jssl_ros.errors import InputError
from jssl_ros.formats.drivers import distinct_parts
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.toa_matrix import SECOND
from jssl_ros.rig import Rig

SAME = 0.03  # seconds by which two rounds may differ on when a sound was made
MARGIN = 0.01  # seconds from a column's origin to its first arrival
WORSE = 2.0  # times the least radius so far, beyond which a round would spoil those before
MAX_BUFFERS = 200_000  # of one topic, whatever their arrivals say


class Round(NamedTuple):
    """Arrival times on one clock, and when each sound came, on the clock of the arrivals."""

    table: Measurements
    times: list[float]


class Listener:
    """Keeps ``seconds`` of each topic. ``time`` may run in another thread than the rest."""

    def __init__(
        self,
        topics: Sequence[str],
        seconds: float,
        rig: Rig,
        probe: Probe | None = None,
        channels: Sequence[int] = (),
    ) -> None:
        self._names = dict(zip(topics, distinct_parts(topics), strict=True))
        self._kept: dict[str, deque[Buffer]] = {t: deque(maxlen=MAX_BUFFERS) for t in topics}
        self._seconds, self._rig, self._probe, self._channels = seconds, rig, probe, channels
        self._sounds: deque[tuple[float, str]] = deque(maxlen=10_000)
        self._count = 0
        self._radii: dict[tuple[str, ...], float] = {}  # the least so far, by the sensors

    def add(self, topic: str, buffer: Buffer) -> None:
        """Keep one more buffer."""
        self._kept[topic].append(buffer)
        self._trim(self._kept[topic], buffer.arrival)

    def forget(self) -> None:
        """Drop the sound so far. Later sounds still get new ids."""
        for kept in self._kept.values():
            kept.clear()
        self._radii.clear()

    def recent(self, now: int) -> dict[str, list[Buffer]]:
        """What ``time`` takes."""
        for kept in self._kept.values():
            self._trim(kept, now)
        return {topic: list(kept) for topic, kept in self._kept.items() if kept}

    def time(self, recent: Mapping[str, list[Buffer]], warn: Warn, cancel: Event) -> Round:
        """Fit as for files, and take the fitted clocks out.

        So the columns of all rounds go together, though a driver restarts or a drift changes.
        """
        if not recent:
            raise InputError("no sound has come yet")
        with ExitStack() as stack:
            recorders = [
                stack.enter_context(splice(self._names[topic], topic, kept.copy, warn, live=True))
                for topic, kept in recent.items()
            ]
            inspect(recorders, warn, self._channels)
            ids, rig = [name for each in recorders for name in each.ids], self._rig
            if len(recent) < len(self._names):
                rig = rig.matched_to(ids).among(ids)
            fit = calibrate(recorders, rig, self._probe, warn, {"cancel": cancel})
        result = fit.result
        if result.status == "inconsistent" or not fit.sound or result.cut_short:
            count = len(result.source_ids)
            raise InputError(f"the {count} sounds so far are too few, or their times do not agree")
        radius = float(np.nanmean(result.sensor_radius))
        if radius > WORSE * (least := self._radii.get(result.sensor_ids, np.inf)):
            raise InputError(
                f"the sounds of the last {self._seconds:g} s settle the clocks less well than "
                "those before, so the last table stands"
            )
        self._radii[result.sensor_ids] = min(least, radius)
        values = on_one_clock(fit.table.values, result)
        origins = np.fmin.reduce(values, axis=0) - MARGIN
        times = recorders[0].began + origins
        named = {n: name for n, time in enumerate(times.tolist()) if (name := self._id(time))}
        columns, names = list(named), tuple(named.values())
        if not columns:
            raise InputError("no new sound has come")
        table = Measurements((values - origins)[:, columns], result.sensor_ids, names)
        return Round(table, times[columns].tolist())

    def _id(self, time: float) -> str | None:
        """A sound keeps its id. None for another moment of a sound that has one."""
        if not np.isfinite(time):
            return None
        off, name = min(((abs(t - time), name) for t, name in self._sounds), default=(GAP, ""))
        if off < GAP:
            return name if off < SAME else None
        self._sounds.append((time, name := f"source{self._count}"))
        self._count += 1
        return name

    def _trim(self, kept: deque[Buffer], now: int) -> None:
        while kept and now - kept[0].arrival > self._seconds * SECOND:
            kept.popleft()
