"""What the localizer remembers between messages, and how each mode uses it. Needs no ROS."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from jssl_ros import InputError, Result, Rig, localize
from jssl_ros.calibration import calibrated_rig, located, with_doubts
from jssl_ros.formats.toa_matrix import Stamped
from jssl_ros.nodes.localizer.stream import Stream
from jssl_ros.nodes.localizer.tracking import Tracker
from jssl_ros.steady_frame import SteadyFrame

_BRIEF = 256  # entries; so small a solve ends by itself, and is spared the watch for a cancel
_MODEL = ("dimensions", "scale", "sensor_offsets")
_BESIDE_THE_MAP = ("speed", "noise", "tags", "odometry_noise")


class Estimator:
    """``take`` one message or more, then ``solve`` with the same rig and mode."""

    def __init__(self) -> None:
        self.result: Result | None = None  # the last in which the sensors were solved for
        self.saved = False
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
        result = with_doubts(self._frame.hold(result))
        self.keep(rig, result)
        return result, solved

    def keep(self, rig: Rig, result: Result) -> None:
        self.result = result
        if result.status == "unique":
            self._calibration = (rig, result)

    def meet(self, rig: Rig, *, robot: bool) -> str:
        """Say what a new rig means for the live calibration. A robot's would be solved over
        within a second, so one that cannot go on must have been saved."""
        if self._calibration is None:
            return ""
        if self._live_under(rig):
            return "the live calibration, made with the rig before, is kept; reset forgets it"
        if robot and not self.saved:
            raise InputError(
                "this rig would replace the live map, which is not saved: "
                "call save_calibration or reset first"
            )
        return (
            "this rig replaces the live calibration, "
            "which save_calibration can write until the sensors are next solved for"
        )

    def map_for(self, rig: Rig) -> Rig:
        """What a robot starts from: the rig, with the live calibration if there is one."""
        live = self._live_under(rig)
        if live is None:
            return rig
        found = calibrated_rig(live)
        return replace(found, **{name: getattr(rig, name) for name in _BESIDE_THE_MAP})

    def discard(self, messages: Iterable[Stamped]) -> None:
        """Take the sources of these messages out of the window."""
        self._stream.window.drop(id_ for each in messages for id_ in each.measurements.source_ids)

    def _live_under(self, rig: Rig) -> Result | None:
        """The last unique result, unless a later rig places its sensors or is another model."""
        if self._calibration is None:
            return None
        made_with, result = self._calibration
        if made_with is rig or made_with == rig:
            return result
        placed = located(rig.matched_to(result.sensor_ids)).keys() >= set(result.sensor_ids)
        other = any(getattr(rig, name) != getattr(made_with, name) for name in _MODEL)
        return None if placed or rig.calibration or other else result

    def _tracker_for(self, rig: Rig) -> Tracker:
        """Holds the live calibration, or failing that the rig's own positions."""
        known = self._live_under(rig) or rig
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
