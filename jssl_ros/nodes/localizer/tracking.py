"""Placing each new source among sensors that are already known."""

from dataclasses import replace
from itertools import compress
from typing import Any, cast

import numpy as np

from jssl_ros import Result, Rig, locate_source
from jssl_ros.arrays import Floats
from jssl_ros.calibration import located
from jssl_ros.errors import InputError
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.toa_matrix import Stamped
from jssl_ros.nodes.localizer.stream import Stream
from jssl_ros.result import ArrayPose, Geometry, SourceFix, Status
from jssl_ros.rig.saved import STATUSES, Calibration
from jssl_ros.simulation import ranges_between
from jssl_ros.solver.alignment import array_motion
from jssl_ros.solver.statistics import SPHERE_95


class Tracker:
    """Holds the sensors of a result, or those with a full position in a rig."""

    def __init__(self, known: Result | Rig) -> None:
        self.known = self._spelt = known  # the second with the ids as the messages spell them
        self._heard: set[str] = set()  # a rig does not say which of its points are sensors
        self._stream = Stream()
        self._window = 0
        self._fresh: dict[str, None] = {}  # in order of arrival

    def take(self, part: Stamped, window: int) -> None:
        """Take a message in metres."""
        ids = part.measurements.sensor_ids
        if isinstance(self._spelt, Rig) and not self._heard.issuperset(ids):
            self._spelt = self._spelt.matched_to([*self._heard, *ids])
        points = _located(self._spelt)
        if not points:
            raise InputError(
                "tracking needs known sensors: reach a unique result in another mode first, "
                "or give a rig_file with their positions"
            )
        heard = points.intersection(ids)
        if not heard:
            raise InputError(
                f'no sensor of the message, such as "{ids[0]}", '
                f'is among the known ones, such as "{min(points)}"'
            )
        changed = self._stream.add(part, moving=True)
        self._fresh |= {name: None for name in part.measurements.source_ids if name in changed}
        self._heard |= heard
        self._window = window

    def solve(self) -> tuple[Result, Stamped] | None:
        """The held sensors with the sources that are new or changed, if there are any."""
        window = self._stream.window
        fresh = [name for name in self._fresh if name in window]
        solved = window.merged(fresh) if fresh else None
        self._fresh = {}
        window.trim(self._window)
        return None if solved is None else (self._locate(solved.measurements), solved)

    def _locate(self, measured: Measurements) -> Result:
        known = self._spelt
        held = _of_rig(known, self._heard) if isinstance(known, Rig) else _of_result(known)
        ids = held["sensor_ids"]
        ranges = _rows(measured.values, measured.sensor_ids, ids)
        stddev = measured.stddev
        stddev = None if stddev is None else _rows(stddev, measured.sensor_ids, ids)
        fixes = [
            locate_source(
                known, column, stddev=None if stddev is None else stddev[:, k], sensor_ids=ids
            )
            for k, column in enumerate(ranges.T)
        ]
        sources, covariance, radius, offsets, flips, outliers = map(
            np.array, zip(*fixes, strict=True)
        )
        misfit = np.array([not fix.consistent for fix in fixes])
        covariance[misfit], radius[misfit] = np.diag(np.full(3, np.inf)), np.inf
        fitted = held["scale"] * ranges_between(held["sensors"], sources)
        fitted += held["sensor_offsets"][:, None]
        residuals = ranges - fitted - offsets
        used = residuals[np.isfinite(residuals) & ~outliers.T]
        status, reason = _verdict(dict(zip(measured.source_ids, fixes, strict=True)))
        saved = known.calibration if isinstance(known, Rig) else None
        if saved and saved.status != "unique":
            status = max(status, cast(Status, saved.status), key=STATUSES.index)
            reason += f" The saved calibration was {saved.status}, so all may be far off."
        held["rig"] = replace(held["rig"], speed=measured.speed or held["rig"].speed)
        return Result(
            **held,
            source_ids=measured.source_ids,
            sources=sources,
            source_covariance=covariance,
            source_radius=radius,
            source_offsets=offsets,
            source_flips=flips,
            status=status,
            reason=f"Tracking among {len(ids)} known sensors.{reason}",
            advice=(),
            best_fit=Geometry(held["sensors"], sources),
            alternatives=[],
            cut_short=False,
            rms_residual=float(np.sqrt(np.mean(used**2))) if used.size else np.nan,
            residuals=residuals,
            outliers=outliers.T,
        )


def _located(known: Result | Rig) -> set[str]:
    if isinstance(known, Rig):
        return set(located(known))
    return set(compress(known.sensor_ids, np.isfinite(known.sensors[:, 0])))


def _rows(values: Floats, ids: tuple[str, ...], wanted: tuple[str, ...]) -> Floats:
    """The ``wanted`` rows, NaN where ``ids`` has none."""
    row = {name: index for index, name in enumerate(ids)}
    padded = np.vstack([values, np.full(values.shape[1], np.nan)])
    return padded[[row.get(name, -1) for name in wanted]]


def _verdict(fixes: dict[str, SourceFix]) -> tuple[Status, str]:
    lost = [name for name, fix in fixes.items() if np.isnan(fix.position[0])]
    flipping = [name for name, fix in fixes.items() if fix.flips]
    words = f" {lost[-1]} cannot be placed from the sensors that heard it." if lost else ""
    if misfits := [name for name, fix in fixes.items() if not fix.consistent]:
        return "inconsistent", f"{words} The ranges of {misfits[-1]} fit no place."
    if len(lost) == len(fixes):
        return "underdetermined", words
    if flipping:
        return "ambiguous", f"{words} {flipping[-1]} fits as well at a second place."
    return "unique", words


def _of_result(result: Result) -> dict[str, Any]:
    """The fields of a Result that tracking leaves as they are."""
    shared = ("arrays", "frame_known", "handedness_known", "noise", "rig", "scale", "scale_stddev")
    return {
        name: value
        for name, value in vars(result).items()
        if name.startswith("sensor") or name in shared
    }


def _of_rig(rig: Rig, sensors: set[str]) -> dict[str, Any]:
    """The same fields, from the positions that a rig gives these sensors."""
    known = {
        name: each._replace(z=each.z or 0.0)  # in a plane, z may be left open
        for name, each in rig.positions.items()
        if name in sensors
    }
    stddev = np.array([each.stddev for each in known.values()])
    arrays = []
    for name, members in rig.arrays.items():
        if members.keys() <= sensors:
            own = np.array(list(members.values()))
            points = np.array([known[id_][:3] for id_ in members])
            rotation, position = array_motion(own, points, rig.dimensions == 2)
            spread = np.linalg.svd(own - own.mean(axis=0), compute_uv=False)
            spread = spread[spread > 1e-6 * spread[0]]
            # The least observable turn is about the longest axis, or across a linear array.
            lever = np.linalg.norm(spread[1:] if len(spread) > 1 else spread)
            turn = SPHERE_95 * max(known[id_].stddev for id_ in members) / lever
            arrays.append(
                ArrayPose(name, position[0], rotation.T, len(spread) > 1, min(turn, np.pi))
            )
    saved = rig.calibration or Calibration()
    covariance = [rig.covariance_of(name) for name in known]
    return {
        "sensor_ids": tuple(known),
        "sensors": np.array([each[:3] for each in known.values()], dtype=float),
        "sensor_radius": SPHERE_95 * stddev,
        "sensor_covariance": np.array(covariance),
        "sensor_flips": np.array([name in saved.flips for name in known]),
        "sensor_offsets": np.array([rig.sensor_offsets.get(name, 0.0) for name in known]),
        "arrays": tuple(arrays),
        "frame_known": saved.frame_known,
        "handedness_known": saved.handedness_known,
        "noise": np.nan if rig.noise is None else rig.noise,
        "rig": rig,
        "scale": rig.scale or 1.0,
    }
