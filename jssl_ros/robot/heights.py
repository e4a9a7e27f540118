"""Anchors that may be above or below a level floor, which changes no range on that floor."""

from dataclasses import replace

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.result import Result
from jssl_ros.rig import Position, Rig


def flips_in_height(covariance: Floats) -> bool:
    """For an anchor that fits at a second place: whether that is straight above or below."""
    return bool(covariance[2, 2] > np.trace(covariance[:2, :2]))


def open_heights(rig: Rig) -> list[str]:
    """Those of a map's anchors."""
    saved = rig.calibration
    flips = saved.flips if saved and saved.frame_known else ()
    return [
        name for name in flips if name in rig.positions and flips_in_height(rig.covariance_of(name))
    ]


def without_open_heights(rig: Rig) -> Rig:
    """The map as priors: a guessed side must not pass for a known one."""
    plans = {}
    for name in open_heights(rig):
        stddev = np.linalg.eigvalsh(rig.covariance_of(name)[:2, :2])[-1] ** 0.5
        plans[name] = Position(*rig.positions[name][:2], None, float(stddev))
    return replace(rig, positions={**rig.positions, **plans})


def put_above(result: Result) -> Result:
    """Take each such anchor to be above the tags, so that the map does not jump between sides."""
    rows = [
        k
        for k in np.flatnonzero(result.sensor_flips)
        if flips_in_height(result.sensor_covariance[k])
    ]
    heights = result.best_fit.sources[:, 2]
    heights = heights[np.isfinite(heights)]
    if not rows or not len(heights) or np.ptp(heights) > result.noise:
        return result
    floor = heights.mean() + np.mean([lever[2] for lever in result.rig.tags.values()] or [0.0])
    sensors = result.sensors.copy()
    sensors[rows] = result.best_fit.sensors[rows]
    sensors[rows, 2] = floor + np.abs(sensors[rows, 2] - floor)
    return replace(result, sensors=sensors)
