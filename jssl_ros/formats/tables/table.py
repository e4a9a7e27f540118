"""A table that has been read, and its unit."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.units import LENGTHS, TIMES, UNITS, metres_per

_PLAUSIBLE = (0.002, 60.0)  # metres by which the ranges of one scene differ
_LIKELY = (0.05, 30.0)
_OUTDOORS = 500.0
_ROOM = 1.3  # the same in a room, the likeliest scene
_FASTEST_SOUND = 2e4  # m/s


@dataclass(frozen=True, eq=False)
class Table:
    """Measurements in ``unit``. ``aliases`` maps each label that only counted to its default id."""

    measurements: Measurements
    unit: str = "s"
    aliases: Mapping[str, str] = field(default_factory=dict)
    source_times: Floats | None = None  # seconds
    own_points: Measurements | None = None  # if rows and columns look like the same points

    def in_metres(self, speed: float) -> Measurements:
        """The ranges. ``speed`` is in m/s."""
        return self.in_unit("m", speed)

    def in_unit(self, unit: str, speed: float) -> Measurements:
        """The values in any of ``UNITS``."""
        return self._scaled(metres_per(self.unit, speed) / metres_per(unit, speed))

    def in_seconds(self, speed: float) -> Measurements:
        """The arrival times. Those made from lengths carry the ``speed`` that turns them back."""
        if self.unit in TIMES:
            return self._scaled(TIMES[self.unit])
        return replace(self._scaled(LENGTHS[self.unit] / speed), speed=speed)

    def warn_if_implausible(self, speed: float, known: float = 0.0) -> None:
        """Warn, and suggest a unit, if the values make the scene tiny or vast.

        ``known`` is the longest length that the user has given, in metres.
        """
        spread = self._spread()
        size = spread * metres_per(self.unit, speed)
        largest = _PLAUSIBLE[1] * (max(speed / 343.0, 1) if speed < _FASTEST_SOUND else 100)
        if self.unit in LENGTHS and self._is_fine():
            largest = max(largest, _OUTDOORS)
        largest = max(largest, 3 * known)
        if not size or _PLAUSIBLE[0] <= size <= largest:
            return
        sizes = {unit: spread * metres_per(unit, speed) for unit in UNITS}
        fitting = [
            f"--unit {unit} ({sizes[unit]:.2g} m)"
            for unit in sorted(UNITS, key=lambda unit: abs(np.log(sizes[unit] / _ROOM)))
            if _LIKELY[0] <= sizes[unit] <= _LIKELY[1]
        ]
        advice = f"did you mean {' or '.join(fitting)}?" if fitting else "check --unit."
        if self.unit == "ns" and speed < _FASTEST_SOUND:
            advice += ' For radio, put "speed: 299702547" in the rig.'
        warnings.warn(
            f"in the unit {self.unit}, the ranges differ by about {size:.3g} m, "
            f"which is implausible: {advice}",
            stacklevel=2,
        )

    def _is_fine(self) -> bool:
        """Whether the lengths have digits below a decimetre, which cm taken for m would lack."""
        tenths = 10 * LENGTHS[self.unit] * self.measurements.values[:200, :200]
        return bool((np.abs(tenths - np.round(tenths)) > 1e-3).any())

    def _spread(self) -> float:
        """The size of a typical difference, whatever offsets and failure codes there are."""
        values = self.measurements.values
        values = np.where(values == 0, np.nan, values)
        values = values[:: len(values) // 200 + 1, :: values.shape[1] // 200 + 1]
        # Differencing along both axes removes the offsets of sensors and of sources.
        other = np.roll(values, len(values) // 2, axis=0) - values
        twice = np.abs(np.roll(other, values.shape[1] // 2, axis=1) - other)
        twice = twice[twice > 0]
        if not twice.size:
            return 0.0
        # A source that hardly moved differs by noise alone, but its ranges have a plausible size.
        spread, typical = float(np.median(twice)), float(np.nanmedian(np.abs(values)))
        once = float(np.nanmedian(np.abs(other)))
        return max(spread, min(once, typical, 1e3 * spread))

    def _scaled(self, factor: float) -> Measurements:
        old = self.measurements
        stddev = None if old.stddev is None else old.stddev * factor
        return replace(old, values=old.values * factor, stddev=stddev)
