"""From a result to a rig that holds its sensors, and from such a rig's doubts to a new result."""

import math
from dataclasses import replace

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.result import Result
from jssl_ros.rig import Position, Rig
from jssl_ros.rig.saved import Calibration, Covariance
from jssl_ros.solver.statistics import SPHERE_95

_ROUGH = 1.0  # metres: the standard deviation of a position whose search was cut short


def calibrated_rig(result: Result) -> Rig:
    """The result's rig, with the sensors' positions, delays and doubts as they were found.

    No source is kept: the next recording has others under the same ids.
    """
    rig, ids = result.rig, set(result.sensor_ids)
    positions = {name: given for name, given in rig.positions.items() if name in ids}
    covariances, delays, flips = {}, {}, []
    common = common_offset(result)
    for row in np.flatnonzero(np.isfinite(result.sensors).all(axis=1)):
        name = result.sensor_ids[row]
        x, y, z = result.sensors[row].tolist()
        stddev = float(f"{result.sensor_radius[row] / SPHERE_95:.3g}")
        stddev = stddev if math.isfinite(stddev) else _ROUGH
        positions[name] = Position(x, y, z if rig.dimensions == 3 else 0.0, stddev)
        if stddev and np.isfinite(result.sensor_covariance[row]).all():
            covariances[name] = as_covariance(result.sensor_covariance[row])
        delays[name] = float(result.sensor_offsets[row]) + common
        flips += [name] * bool(result.sensor_flips[row])
    sources = result.sources[np.isfinite(result.sources).all(axis=1)]
    if result.scale != 1:
        rig = replace(rig, scale=float(result.scale), scale_stddev=result.scale_stddev or 0.0)
    return replace(
        rig,
        distances=tuple(d for d in rig.distances if d.a in ids and d.b in ids),
        positions=positions,
        covariances=covariances,
        sensor_offsets={name: metres for name, metres in delays.items() if abs(metres) > 0},
        calibration=Calibration(
            str(result.status),
            bool(result.frame_known),
            bool(result.handedness_known),
            tuple(flips),
            tuple(sources.mean(axis=0).round(3).tolist()) if len(sources) else None,
        ),
    )


def located(rig: Rig) -> dict[str, Floats]:
    """The points of which a rig gives every coordinate."""
    return {
        name: np.array([each.x, each.y, each.z or 0.0])
        for name, each in rig.positions.items()
        if None not in each[: rig.dimensions]
    }


def with_doubts(result: Result) -> Result:
    """A saved calibration holds a result in its frame, but does not make that frame the user's."""
    saved = result.rig.calibration
    if saved is None:
        return result
    return replace(
        result,
        frame_known=result.frame_known and saved.frame_known,
        handedness_known=result.handedness_known and saved.handedness_known,
    )


def common_offset(result: Result) -> float:
    """The offset that all sources share, if the result's model has one."""
    shared = result.source_offsets[np.isfinite(result.source_offsets)]
    return float(shared[0]) if result.rig.offsets == "common" and shared.size else 0.0


def as_covariance(matrix: Floats) -> Covariance:
    rows = ((matrix + matrix.T) / 2).tolist()
    return tuple(tuple(float(f"{value:.8g}") for value in row) for row in rows)
