"""What the localizer remembers between messages, and how each mode uses it. Needs no ROS."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from jssl_ros import Result, Rig, localize
from jssl_ros.calibration import with_doubts
from jssl_ros.formats.toa_matrix import Stamped
from jssl_ros.nodes.localizer.stream import Stream
from jssl_ros.nodes.localizer.tracking import Tracker
from jssl_ros.steady_frame import SteadyFrame

_BRIEF = 256  # entries; so small a solve ends by itself, and is spared the watch for a cancel


class Estimator:
    """``take`` one message or more, then ``solve`` with the same rig and mode."""

    def __init__(self) -> None:
        self.result: Result | None = None  # the last in which the sensors were solved for
        self._latest: Stamped | None = None
        self._stream = Stream()
        self._frame = SteadyFrame()
        self._calibration: tuple[Rig, Result] | None = None  # the last unique result, and its rig
        self._tracker: Tracker | None = None

    def take(self, message: Stamped, rig: Rig, mode: str, window: int) -> None:
        """Take a message in seconds, or refuse it by InputError."""
        ranges = message.scaled(message.measurements.speed or rig.speed)
        if mode == "track":
            self._tracker_for(rig).take(ranges, window)
        elif mode == "accumulate":
            self._stream.add(ranges)
            # What the rig says of a source, such as where it is, would leave with the source.
            self._stream.window.trim(window, spared=_named(rig))
        else:
            self._latest = ranges

    def solve(self, rig: Rig, mode: str, **options: Any) -> tuple[Result, Stamped] | None:
        """The result in the steady frame, and the ranges behind it. None if nothing is new."""
        if mode == "track":
            return self._tracker_for(rig).solve()
        solved = self._stream.window.merged() if mode == "accumulate" else self._latest
        if solved is None:
            return None
        ranges = solved.measurements
        ids = {*ranges.sensor_ids, *ranges.source_ids}
        known = replace(rig.matched_to(ids), speed=ranges.speed or rig.speed)
        if options.get("method") != "grid" and ranges.values.size <= _BRIEF:
            options.pop("cancel", None)
        result = localize(
            ranges.values,
            known.among(ids) if mode == "accumulate" else known,
            stddev=ranges.stddev,
            sensor_ids=ranges.sensor_ids,
            source_ids=ranges.source_ids,
            **options,
        )
        self.result = with_doubts(self._frame.hold(result))
        if result.status == "unique":
            self._calibration = (rig, self.result)
        return self.result, solved

    def discard(self, messages: Iterable[Stamped]) -> None:
        """Take the sources of these messages out of the window."""
        self._stream.window.drop(id_ for each in messages for id_ in each.measurements.source_ids)

    def _tracker_for(self, rig: Rig) -> Tracker:
        """Holds the last unique result under this rig, or failing that the rig's own positions."""
        known: Result | Rig = rig
        if self._calibration and self._calibration[0] is rig:
            known = self._calibration[1]
        if self._tracker is None or self._tracker.known is not known:
            self._tracker = Tracker(known)
        return self._tracker


def unheard(rig: Rig, result: Result) -> list[str]:
    """The points that the rig names and the result lacks."""
    ids = (*result.sensor_ids, *result.source_ids)
    return sorted(_named(rig.matched_to(ids)).difference(ids))


def _named(rig: Rig) -> set[str]:
    named = {*rig.positions, *rig.sensor_offsets}
    return named.union(*rig.arrays.values(), *(each[:2] for each in rig.distances))
