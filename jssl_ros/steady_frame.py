"""Keeping successive results in one frame.

Arrival times leave a rigid motion and the mirror image open, so each solve may choose them anew.
Of the motions that the rig allows, this picks the one that moves the points least.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.result import ArrayPose, Geometry, Result
from jssl_ros.solver.alignment import array_motion

_SOURCE_CENTRE = ""  # not a valid id
_REMEMBERED = 1024  # points that are absent for now, and may return
_UNKNOWN = (math.nan,) * 3
_STILL = np.eye(3)


class SteadyFrame:
    """``hold`` lies between each solve and its poses, so it keeps to few NumPy calls."""

    def __init__(self) -> None:
        self._reference: dict[str, Sequence[float]] = {}
        self._settled = False

    def hold(self, result: Result) -> Result:
        """Move a result into the frame of those before it."""
        names, points = _landmarks(result)
        pairs = [
            (row, before)
            for row, (name, point) in enumerate(zip(names, points.tolist(), strict=True))
            if (before := self._reference.get(name)) and not math.isnan(point[0])
        ]
        motion: tuple[Floats, Floats] = _STILL, np.zeros(3)
        if pairs and not (result.frame_known and result.handedness_known):
            rows, before = zip(*pairs, strict=True)
            now = points.take(rows, axis=0)
            motion = _motion(result, now, np.array(before), _weights(result, rows, now))
        turn, shift = motion

        # A doubtful result must not drag the frame away from a good one.
        if result.status == "unique" or not self._settled or not pairs:
            self._settled = result.status == "unique"
            held = zip(names, (points @ turn + shift).tolist(), strict=True)
            placed = {name: point for name, point in held if not math.isnan(point[0])}
            kept = islice((placed | self._reference).items(), len(placed) + _REMEMBERED)
            self._reference = dict(kept) | placed
        return moved(result, turn, shift)


def _landmarks(result: Result) -> tuple[tuple[str, ...], Floats]:
    """All points, and the centre of the sources, which tells the two sides of a plane of sensors
    apart even if every source is new."""
    sources = [point for point in result.sources.tolist() if not math.isnan(point[0])]
    centre = [sum(axis) / len(sources) for axis in zip(*sources, strict=True)] or _UNKNOWN
    names = (*result.sensor_ids, *result.source_ids, _SOURCE_CENTRE)
    return names, np.concatenate([result.sensors, result.sources, [centre]])


def _weights(result: Result, rows: Sequence[int], points: Floats) -> Floats:
    """Sensors steer, since they stay put; sources decide what the sensors leave open.

    Weighted by (radius / size), the sources outweigh the noise in a flat layout of sensors, yet
    even if all of them have moved they shift the sensors by no more than a radius. The sum is 1.
    """
    sensors = bisect_left(rows, len(result.sensors))
    sources = len(rows) - sensors
    radii = sorted(filter(math.isfinite, result.sensor_radius.tolist()))
    size = math.hypot(*(max(axis) - min(axis) for axis in points.T.tolist()))
    share = min(max(radii[len(radii) // 2] / size, 1e-9), 1) if size and radii else 1
    total = bool(sensors) + share * bool(sources)
    weights = [1 / total / max(sensors, 1)] * sensors + [share / total / max(sources, 1)] * sources
    return np.array(weights)


def _motion(result: Result, now: Floats, before: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The allowed motion for which ``now @ turn + shift`` is nearest to ``before``."""
    bound = result.rig.positions or result.rig.dimensions == 2
    pivot, free = _freedom(result) if bound else (None, _STILL)
    centre, target = (weights @ now, weights @ before) if pivot is None else (pivot, pivot)
    left, _, right = np.linalg.svd(free @ ((now - centre).T * weights) @ (before - target) @ free.T)
    if result.handedness_known:
        left[:, -1] *= np.sign(np.linalg.det(left @ right))
    along = free.T @ free
    turn = _STILL - along + free.T @ left @ right @ free
    return turn, (target - centre @ turn) @ along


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


def moved(result: Result, turn: Floats, shift: Floats) -> Result:
    def geometry(old: Geometry) -> Geometry:
        return Geometry(old.sensors @ turn + shift, old.sources @ turn + shift)

    def covariance(old: Floats) -> Floats:
        if math.isfinite(old.sum()):
            return turn.T @ old @ turn
        finite = np.isfinite(old).all(axis=(1, 2), keepdims=True)
        return np.where(finite, turn.T @ np.where(finite, old, 0) @ turn, old)

    def array(old: ArrayPose) -> ArrayPose:
        """Fitted anew, also where nothing moves: that settles the roll of a linear array."""
        if np.isnan(old.position).any():
            return old
        own = np.array(list(result.rig.arrays[old.name].values()))
        members = (own @ old.rotation.T + old.position) @ turn + shift
        rotation, position = array_motion(own, members, result.rig.dimensions == 2)
        return replace(old, position=position[0], rotation=rotation.T)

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
