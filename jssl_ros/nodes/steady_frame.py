"""Keeping successive results in one frame.

Arrival times leave a rigid motion and the mirror image open, so each solve may choose them anew.
Of the motions that the rig allows, this picks the one that moves the points least.
"""

import math
from dataclasses import replace

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.result import ArrayPose, Geometry, Result
from jssl_ros.solver.alignment import rigid_motion

_SOURCE_CENTRE = ""  # not a valid id
_REMEMBERED = 1024  # points that are absent for now, and may return


class SteadyFrame:
    def __init__(self) -> None:
        self._reference: dict[str, Floats] = {}
        self._settled = False

    def hold(self, result: Result) -> Result:
        """Move a result into the frame of those before it."""
        points = _landmarks(result)
        shared = [name for name in points if name in self._reference]
        if shared and not (result.frame_known and result.handedness_known):
            now = np.array([points[name] for name in shared])
            before = np.array([self._reference[name] for name in shared])
            result = _moved(result, *_motion(result, now, before, _weights(result, shared, now)))
        else:
            result = _moved(result, np.eye(3), np.zeros(3))  # for the roll of linear arrays
        points = _landmarks(result)

        # A doubtful result must not drag the frame away from a good one.
        if result.status == "unique" or not self._settled or not shared:
            self._settled = result.status == "unique"
            kept = list((points | self._reference).items())[: len(points) + _REMEMBERED]
            self._reference = dict(kept) | points
        return result


def _landmarks(result: Result) -> dict[str, Floats]:
    """The placed points, and the centre of the sources, which tells the two sides of a plane of
    sensors apart even if every source is new."""
    named = zip(
        result.sensor_ids + result.source_ids,
        np.vstack([result.sensors, result.sources]),
        strict=True,
    )
    points = {name: point for name, point in named if not math.isnan(point[0])}
    sources = result.sources[np.isfinite(result.sources[:, 0])]
    return points | ({_SOURCE_CENTRE: sources.mean(axis=0)} if len(sources) else {})


def _weights(result: Result, names: list[str], points: Floats) -> Floats:
    """Sensors steer, since they stay put; sources decide what the sensors leave open.

    Weighted by (radius / size), the sources outweigh the noise in a flat layout of sensors, yet
    even if all of them have moved they shift the sensors by no more than a radius.
    """
    sensors = set(result.sensor_ids)
    is_sensor = np.array([name in sensors for name in names])
    radii = result.sensor_radius[np.isfinite(result.sensor_radius)]
    size = float(np.linalg.norm(np.ptp(points, axis=0)))
    share = np.clip(np.median(radii) / size, 1e-9, 1) if size and radii.size else 1
    return np.where(is_sensor, 1 / max(is_sensor.sum(), 1), share / max((~is_sensor).sum(), 1))


def _motion(result: Result, now: Floats, before: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The allowed motion for which ``now @ turn + shift`` is nearest to ``before``."""
    pivot, free = _freedom(result)
    if pivot is None:
        centre, target = (np.average(each, axis=0, weights=weights) for each in (now, before))
    else:
        centre = target = pivot
    left, _, right = np.linalg.svd(
        ((now - centre) @ free.T * weights[:, None]).T @ ((before - target) @ free.T)
    )
    if result.handedness_known:
        left[:, -1] *= np.sign(np.linalg.det(left @ right))
    turn = np.eye(3) + free.T @ (left @ right - np.eye(len(free))) @ free
    return turn, (target - centre @ turn) @ free.T @ free


def _freedom(result: Result) -> tuple[Floats | None, Floats]:
    """A point that the rig holds still, if any, and as rows the directions it leaves free."""
    known = np.array([each[:3] for each in result.rig.positions.values()], float).reshape(-1, 3)
    given = ~np.isnan(known)
    whole = known[given.all(axis=1)]
    fixed_axes = given[~given.all(axis=1)].any(axis=0)
    fixed_axes[2] |= result.rig.dimensions == 2
    pivot = whole.mean(axis=0) if len(whole) else None
    fixed = np.vstack([np.diag(fixed_axes * 1.0), *([] if pivot is None else [whole - pivot])])
    _, spread, directions = np.linalg.svd(fixed)
    # Until the rig has settled the handedness, the direction that it fixes least may flip.
    rank = min(int((spread > 1e-6 * spread[0]).sum()), 2)
    return pivot, directions[rank:]


def _moved(result: Result, turn: Floats, shift: Floats) -> Result:
    def geometry(old: Geometry) -> Geometry:
        return Geometry(old.sensors @ turn + shift, old.sources @ turn + shift)

    def covariance(old: Floats) -> Floats:
        finite = np.isfinite(old).all(axis=(1, 2), keepdims=True)
        return np.where(finite, turn.T @ np.where(finite, old, 0) @ turn, old)

    def array(old: ArrayPose) -> ArrayPose:
        if np.isnan(old.position).any():
            return old
        own = np.array(list(result.rig.arrays[old.name].values()))
        position, rotation = fit_array(own, (own @ old.rotation.T + old.position) @ turn + shift)
        return replace(old, position=position, rotation=rotation)

    return replace(
        result,
        sensors=result.sensors @ turn + shift,
        sources=result.sources @ turn + shift,
        best_fit=geometry(result.best_fit),
        alternatives=[geometry(each) for each in result.alternatives],
        sensor_covariance=covariance(result.sensor_covariance),
        source_covariance=covariance(result.source_covariance),
        arrays=tuple(array(each) for each in result.arrays),
    )


def fit_array(own: Floats, members: Floats) -> tuple[Floats, Floats]:
    """The position and rotation that take an array's ``own`` coordinates to ``members``.

    A faint pull towards no rotation keeps a linear array from rolling at random about its axis.
    """
    faint = np.vstack([np.eye(3), -np.eye(3)]) * 1e-5 * np.ptp(own, axis=0).max()
    turn, shift = rigid_motion(
        np.vstack([own, own.mean(axis=0) + faint]),
        np.vstack([members, members.mean(axis=0) + faint]),
        mirror=False,
    )
    return shift[0], turn.T
