"""A log that has been read, and the last steps of reading one."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.errors import InputError
from jssl_ros.formats.drivers import Vector
from jssl_ros.formats.logs import ends
from jssl_ros.formats.logs.entries import Ranges
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.tables import Table
from jssl_ros.formats.units import LENGTHS, metres_per
from jssl_ros.limits import check_size
from jssl_ros.logs import Log

IN_ORDER, FIXED, TIMED = "in order", "fixed", "timed"

_PLAUSIBLE = (0.02, 20_000.0)  # metres, of the usual range


@dataclass(frozen=True, eq=False)
class Logged:
    """Ranges in ``unit``, in the order of time, and ``how`` they were read.

    ``timing`` is ``TIMED``; ``IN_ORDER`` where the times only count rows; or ``FIXED`` where
    nothing moves. ``speed`` and ``offsets`` are what the file states.
    """

    ranges: Ranges
    unit: str
    timing: str
    how: str
    unit_assumed: bool = False
    levers: Mapping[str, Vector] = field(default_factory=dict)
    speed: float | None = None
    offsets: str | None = None

    def in_metres(self, speed: float) -> Log:
        """``speed``, in m/s, is for times of flight."""
        own, factor = self.ranges, metres_per(self.unit, speed)
        return Log(
            None if self.timing == FIXED else own.time,
            _spelt(own.anchors, own.anchor),
            own.value if factor == 1 else own.value * factor,
            _spelt(own.tags, own.tag),
            None if own.stddev is None else own.stddev * factor,
        )

    def as_table(self) -> Table:
        """A source for each time and tag, for ranges that come in rounds with one stamp."""
        own = self.ranges
        moments, source = np.unique(np.stack([own.time, own.tag]), axis=1, return_inverse=True)
        check_size(len(own.anchors), moments.shape[1])

        def matrix(values: Floats) -> Floats:
            full = np.full((len(own.anchors), moments.shape[1]), np.nan)
            full[own.anchor, source.ravel()] = values
            return full

        sources = tuple(f"source{number}" for number in range(moments.shape[1]))
        stddev = None if own.stddev is None else matrix(own.stddev)
        found = Measurements(
            matrix(own.value), tuple(own.anchors), sources, stddev, self.speed, self.offsets
        )
        return Table(found, self.unit, source_times=moments[0] if self.timing == TIMED else None)

    @property
    def description(self) -> str:
        """What it holds, in a line."""
        own = self.ranges
        low, high = np.percentile(own.value[:: len(own.value) // 10_000 + 1], [1, 99])
        unit = self.unit + " (assumed: see --unit)" * self.unit_assumed
        text = f"{len(own.value):,} ranges of {low:.4g} to {high:.4g} {unit}"
        if self.timing == FIXED:
            points = list(dict.fromkeys(own.tags + own.anchors))
            return f"{text}, between {_listed(points, 'fixed point')}"
        moving = [name for name in own.tags if name not in own.anchors]
        text += f", from {_listed(moving, 'tag')} to {_listed(own.anchors, 'anchor')}"
        if self.timing == IN_ORDER:
            return f"{text}, with no times: their order is used"
        duration = own.time[-1] - own.time[0]
        rate = f", {len(own.value) / duration:.3g} a second" if duration else ""
        return f"{text}, over {duration:,.1f} s{rate}"

    def warn_if_implausible(self, speed: float) -> None:
        """Warn if the unit makes the scene tiny or vast."""
        usual = float(np.median(self.ranges.value[:100_000])) * metres_per(self.unit, speed)
        if _PLAUSIBLE[0] < usual < _PLAUSIBLE[1] or self.ranges.value.min() < 0:
            return
        radio = self.unit in ("us", "ns") and usual < 1
        advice = 'for radio, put "speed: 299702547" in the rig' if radio else "check --unit"
        warnings.warn(
            f"in the unit {self.unit}, the usual range is {usual:.3g} m, which is implausible: "
            f"{advice}",
            stacklevel=2,
        )


def settle(
    ranges: Ranges, timing: str, either_way: bool, tags: Collection[str]
) -> tuple[Ranges, str]:
    """Drop the failed ranges, tell tags from anchors, and sort by time."""
    good = _succeeded(ranges.value) & (ranges.anchor >= 0) & (ranges.tag >= 0)
    if not good.any():
        raise InputError("nothing is measured: the log holds no ranges")
    ranges = ends.tidy_names(ranges if good.all() else ranges.take(good))
    if either_way:
        ranges, moves = ends.orient(ranges, tags, timing != FIXED)
        if not len(ranges.value):
            raise InputError("no range joins a tag and an anchor, or two anchors")
        ranges, timing = ends.tidy_names(ranges), timing if moves else FIXED
    else:
        ranges = ends.numbered_apart(ranges if timing == FIXED else ends.without_strays(ranges))
    if timing != FIXED and (ranges.time[1:] < ranges.time[:-1]).any():
        ranges = ranges.take(np.argsort(ranges.time, kind="stable"))
    if ranges.stddev is not None:
        given = ranges.stddev > 0
        stddev = None
        if given.any():
            stddev = np.where(given, ranges.stddev, np.median(ranges.stddev[given]))
        ranges = ranges._replace(stddev=stddev)
    return ranges, timing


def assume_unit(values: Floats, is_delay: bool) -> str:
    """Metres, or seconds for what is small or named as a delay. Refuses where it is open."""
    values = values[:: len(values) // 50_000 | 1]
    values = values[np.isfinite(values) & (values != 0)]
    usual = float(np.median(np.abs(values))) if values.size else 1.0
    whole = bool((values == np.round(values)).all())
    if is_delay and not whole:
        return "s"
    if is_delay or (whole and usual > 30):
        sizes = {unit: usual * LENGTHS[unit] for unit in ("mm", "cm")}
        if sizes["mm"] < 1:
            sizes = dict(reversed(sizes.items()))
        flags = " or ".join(f"--unit {unit} ({size:.3g} m)" for unit, size in sizes.items())
        raise InputError(
            f"the ranges are whole numbers, around {usual:.0f}, and their unit is not stated: "
            f"give {'--unit' if is_delay else flags}"
        )
    return "s" if usual < 0.1 else "m"


def _succeeded(values: Floats) -> np.ndarray:
    """Drivers write 0, -1 or their largest number for a failed range.

    Many unlike negative values are no failures, but differences of ranges.
    """
    good = (values > -1e100) & (values < 1e100)
    step = len(values) // 20_000 | 1
    sample = values[::step][good[::step]]
    if not sample.size or len(np.unique(sample[sample < 0])) > max(0.05 * len(sample), 3):
        return good
    good &= values > 0
    largest = sample.max()
    below = sample[(sample < largest) & (sample > 0)]
    if below.size and (sample == largest).sum() > 1 and largest > 3 * np.percentile(below, 99):
        good &= values != largest
    return good


def _spelt(names: Sequence[str], codes: np.ndarray) -> np.ndarray:
    """Long ids are shared, since an array of text holds the longest in every place."""
    table = np.array(names, str if max(map(len, names)) <= 8 else object)
    return np.broadcast_to(table, codes.shape) if len(names) == 1 else table.take(codes)


def _listed(names: Sequence[str], kind: str) -> str:
    shown = ", ".join(names[:10]) + ", ..." * (len(names) > 10)
    return f"{len(names)} {kind}{'s' * (len(names) != 1)} ({shown})"
