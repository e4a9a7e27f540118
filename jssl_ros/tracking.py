"""Place one new source among sensors that are already known."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jssl_ros.arrays import Floats
from jssl_ros.errors import InputError
from jssl_ros.ids import default_ids, suggest
from jssl_ros.result import Misfit, Result, SourceFix
from jssl_ros.rig import Rig
from jssl_ros.solver.model.checks import as_floats
from jssl_ros.solver.model.posing import ASSUMED_NOISE
from jssl_ros.solver.model.problem import STIFF
from jssl_ros.solver.search.kernels.track import track


class _Calibration(NamedTuple):
    """The arrays that ``kernels.track`` describes, and what they were made from."""

    known: Result | Rig
    key: tuple[str, ...] | int
    sensors: Floats
    frame: Floats
    no_stddev: Floats


_latest: list[_Calibration] = []  # preparing takes ten times as long as a fit
SENSELESS = 0.035  # of the sensors' extent: residuals that fit nothing, where no noise is stated
_NOWHERE = np.full((4, 3), np.nan)


def locate_source(
    known: Result | Rig,
    ranges: ArrayLike,
    *,
    stddev: ArrayLike | None = None,
    sensor_ids: Sequence[str] | None = None,
) -> SourceFix:
    """Find one source from its ranges to known sensors, in their frame.

    Parameters
    ----------
    known : an earlier result, or a rig with the sensors' ``positions``.
    ranges : (M,), metres. NaN is "not measured".
    stddev : (M,), metres: the noise of each range, in place of that of ``known``.
    sensor_ids : the sensor of each range; by default the result's, or ``sensor0``, ...
    """
    values = as_floats(ranges, "ranges")
    if values.ndim != 1:
        raise InputError(f"ranges must hold one value a sensor, not shape {values.shape}")
    key = len(values) if sensor_ids is None else tuple(sensor_ids)
    for calibration in _latest:
        if calibration.known is known and calibration.key == key:
            break
    else:
        calibration = _calibrate(known, key)
        _latest[:] = [calibration, *_latest[:3]]
    if len(values) != len(calibration.sensors):
        raise InputError(f"{len(values)} ranges for {len(calibration.sensors)} sensors")
    noise = calibration.no_stddev if stddev is None else _stddev(stddev, len(values))
    out, outliers = _NOWHERE.copy(), np.zeros(len(values), np.bool_)
    radius, offset, flips, fits = track(
        calibration.sensors, calibration.frame, values, noise, out, outliers
    )
    fix = out[0], out[1:], radius, offset, flips, outliers
    return tuple.__new__(SourceFix if fits else Misfit, fix)  # quicker than the constructor


def _stddev(given: ArrayLike, count: int) -> Floats:
    stddev = as_floats(given, "stddev")
    if stddev.shape not in ((), (count,)) or (stddev < 0).any():
        raise InputError(f"stddev must be {count} lengths, none of them negative")
    return stddev + np.zeros(count)


def _calibrate(known: Result | Rig, key: tuple[str, ...] | int) -> _Calibration:
    if isinstance(known, Result):
        table, others, offset = _from_result(known)
        ids, rig = known.sensor_ids if isinstance(key, int) else key, known.rig
    elif isinstance(known, Rig):
        ids = default_ids("sensor", key) if isinstance(key, int) else key
        rig = known.matched_to(ids)
        table, others, offset = _from_rig(rig, ids)
    else:
        raise InputError(f"known must be a Result or a Rig, not {type(known).__name__}")
    if len(set(ids)) < len(ids):
        raise InputError("sensor_ids holds an id twice")
    if ids and not table.keys() & set(ids):
        raise InputError(
            f'no position is known for "{ids[0]}" or the other sensors{suggest(ids[0], table)}'
        )
    sensors = np.array([table.get(name, [np.nan] * 5) for name in ids], dtype=float).reshape(-1, 5)
    sensors[~np.isfinite(sensors).all(axis=1)] = np.nan
    points = sensors[np.isfinite(sensors[:, 0]), :3]
    origin = points.mean(axis=0) if len(points) else np.zeros(3)
    scale = 2.0 * float(np.linalg.norm(points - origin, axis=1).max(initial=0.0)) or 1.0
    sensors[:, :3] -= origin
    stretch = known.scale or 1.0
    sensors /= [scale, scale, scale, scale * stretch, scale**2]

    frame = np.zeros((5, 4))
    frame[0, 3], frame[1, 3] = (0.0, 0.0) if offset is None else (offset / scale / stretch, 1.0)
    frame[1, 2] = STIFF if rig.dimensions == 2 else 0.0
    frame[2] = *origin, scale
    others = others[np.isfinite(others).all(axis=1)]
    frame[3, :3] = (others.mean(axis=0) - origin) / scale if len(others) else (0.0, 0.0, 1.0)
    frame[3, 3] = rig.coplanar == "sensors"
    frame[4, 0] = ASSUMED_NOISE * scale if known.noise is None else known.noise
    frame[4, 1:3] = stretch, SENSELESS * (known.noise is None)
    return _Calibration(known, key, sensors, frame, np.full(len(ids), np.nan))


def _from_result(result: Result) -> tuple[dict[str, Floats], Floats, float | None]:
    """Each sensor's x, y, z, delay and variance; earlier sources; the offset, if it is known."""
    variance = np.einsum("ikk->i", result.sensor_covariance) / result.rig.dimensions
    rows = np.column_stack([result.sensors, result.sensor_offsets, variance])
    offsets = result.source_offsets[np.isfinite(result.source_offsets)]
    free = result.rig.offsets in ("per_source", "both") or not len(offsets)
    table = dict(zip(result.sensor_ids, rows, strict=True))
    return table, result.sources, None if free else float(offsets.mean())


def _from_rig(rig: Rig, ids: tuple[str, ...]) -> tuple[dict[str, Floats], Floats, float | None]:
    if rig.offsets in ("per_sensor", "per_array", "both") and not rig.sensor_offsets:
        raise InputError(
            f"one source cannot settle the rig's offsets: {rig.offsets}. "
            "Give the sensors' delays as sensor_offsets, as an exported rig does"
        )
    table = {
        name: np.array([x, y, 0.0 if rig.dimensions == 2 else z, delay, stddev**2], dtype=float)
        for name, (x, y, z, stddev) in rig.positions.items()
        for delay in [rig.sensor_offsets.get(name, 0.0)]
    }
    others = np.array([table[name][:3] for name in sorted(table.keys() - set(ids))]).reshape(-1, 3)
    return table, others, None if rig.offsets in ("common", "per_source", "both") else 0.0
