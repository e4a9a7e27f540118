"""The map: each stretch is solved with what the earlier ones left, as priors on the anchors."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

import jssl_ros
from jssl_ros.arrays import Floats
from jssl_ros.calibration import as_covariance, calibrated_rig, located, with_doubts
from jssl_ros.errors import InputError
from jssl_ros.result import Result
from jssl_ros.rig import Rig
from jssl_ros.robot import results
from jssl_ros.robot.anchors import Anchors
from jssl_ros.robot.heights import put_above, without_open_heights
from jssl_ros.robot.odometry import Pose, about_z
from jssl_ros.robot.stretch import Stretch
from jssl_ros.solver.statistics import SPHERE_95
from jssl_ros.steady_frame import SteadyFrame, moved

TELLING = 200  # ranges; fewer say too little of the noise
_ANEW = " (moved)"  # after an id: the anchor since it stopped fitting
_CARRIED = 2.0  # seconds before that, in which it may have been on its way


class Place(NamedTuple):
    """Where a solve puts the robot. ``flips`` if it fits as well at a second place."""

    time: float
    position: Floats
    covariance: Floats
    rotation: Floats | None
    flips: bool


class Solved(NamedTuple):
    result: Result  # with all anchors, also those that this stretch has not heard
    anchors: Anchors
    place: Place | None
    lag: float
    verdicts: dict[str, float]  # how far each suspect has moved, now that it is known; 0 if not
    frame_doubt: Floats  # a covariance that ``anchors`` leaves out


class Mapper:
    """Starts from what ``rig`` knows, which may be a saved map."""

    def __init__(self, rig: Rig) -> None:
        self._summary = rig
        self._anchors = Anchors(rig)
        self._frame = SteadyFrame()
        self._settled = False  # whether the anchors hold the frame, not the start of the drive
        self._consistent = bool(self._anchors.rows)
        self._floors: dict[str, float] = {}  # of the summarised anchors' standard deviations
        # How well rough positions place the whole map. All anchors share it, and no drive helps.
        self._frame_doubt: Floats = np.zeros((3, 3))
        self._moved_at: dict[str, float] = {}
        self._outdated: set[str] = set()  # found to have moved, since the last map
        self._judged: set[tuple[str, float]] = set()

    def solve(self, stretch: Stretch, sources: int, **options: Any) -> Solved:
        """The result keeps so many ``sources``. A stretch that is closed goes into the summary."""
        suspects = dict(stretch.suspects.items() - self._judged)
        result = self._fit(stretch, suspects, sources, options)
        if found := {
            each.sensor_id: each.time
            for each in result.moved
            if each.time is not None and each.sensor_id in self._anchors.rows
        }:
            suspects = found | suspects
            result = self._fit(stretch, suspects, sources, options)
        if verdicts := self._judge(result, suspects):
            suspects = {name: since for name, since in suspects.items() if name not in verdicts}
            result = self._fit(stretch, suspects, sources, options)
        result = results.with_anchors(result, self._summary, [name + _ANEW for name in suspects])

        # A map that explained the ranges is not given up for one that does not.
        if not result.cut_short and (result.status != "inconsistent" or not self._consistent):
            self._anchors = Anchors(self._to_navigate_by(result, len(stretch.ranges)))
            self._outdated.clear()
            self._consistent = result.status != "inconsistent" and bool(self._anchors.rows)
            self._settled |= self._anchors.rows.keys() == set(result.sensor_ids)
            if stretch.closed:
                self._summarise(result)
        if stretch.closed:
            self._moved_at.clear()
            self._judged &= stretch.suspects.items()
        lag = result.trajectory.lag if result.trajectory else 0.0
        place, doubt = _last_place(result), self._frame_doubt
        shown = results.with_frame_doubt(result, doubt)
        return Solved(shown, self._anchors, place, lag, verdicts, doubt)

    def _fit(
        self, stretch: Stretch, suspects: dict[str, float], sources: int, options: dict[str, Any]
    ) -> Result:
        """In the map's frame. From the time of its suspicion, an anchor counts as another."""
        ranges = []
        for time, reading in stretch.ranges:
            since = suspects.get(reading.anchor, math.inf)
            if time >= since:
                ranges.append((time, reading._replace(anchor=reading.anchor + _ANEW)))
            elif self._moved_at.get(reading.anchor, -math.inf) <= time < since - _CARRIED:
                ranges.append((time, reading))
        if not ranges:
            raise InputError("there are no ranges yet")
        heard = {name for _, reading in ranges for name in reading[:2]}
        self._summary = self._summary.matched_to(heard)
        rig = replace(without_open_heights(self._summary).among(heard), tags=stretch.levers)
        if len(self._floors.keys() & heard) < rig.dimensions and not rig.fixes_frame:
            # What was summarised would fix the frame in part, and at random.
            rig = _without(rig, self._floors)
        # A map with no frame of its own may be tilted or mirrored, which no odometry is.
        odometry = stretch.odometry() if Anchors(self._summary).frame_known else None
        log = replace(stretch, ranges=ranges).log()
        result = jssl_ros.localize(log, rig, odometry=odometry, **options)
        result = results.thinned(result, sources)
        placed = any(None not in each[:2] for each in rig.positions.values())
        if placed and not self._floors:
            self._frame_doubt = results.frame_doubt(result)
        if not rig.positions or (placed and not self._floors):
            result = results.among_anchors(result)
        if odometry is None:
            result = self._frame.hold(result)
        elif not placed:
            result = self._held_level(result, stretch)
        if odometry is not None:
            result = put_above(result)
        known = result.frame_known or odometry is not None
        return with_doubts(replace(result, frame_known=known))

    def _held_level(self, result: Result, stretch: Stretch) -> Result:
        """Turn and shift a result onto the anchors so far, or else onto the start of its drive."""
        earlier = self._anchors
        fresh = Anchors(calibrated_rig(replace(result, frame_known=True)))
        names = [name for name in fresh.rows if name in earlier.rows.keys() - self._outdated]
        if self._settled and len(names) > 1:
            now, before = (
                each.positions[[each.rows[name] for name in names]] for each in (fresh, earlier)
            )
            spread = sum(
                each.roots[[each.rows[n] for n in names]] ** 2 for each in (fresh, earlier)
            )
            weights = 1 / (np.sum(spread, axis=(1, 2)) + 1e-12)
            motion = _level_motion(now, before, weights / weights.sum())
        else:
            motion = stretch.frame @ _start_of(result, stretch)
        return moved(result, motion.rotation.T, motion.position)

    def _judge(self, result: Result, suspects: dict[str, float]) -> dict[str, float]:
        """Of the suspects that have been found anew, forget those that are somewhere else."""
        verdicts = {}
        fresh, earlier = Anchors(calibrated_rig(result)), self._anchors
        for name, since in suspects.items():
            row, old = fresh.rows.get(name + _ANEW), earlier.rows.get(name)
            if row is None or old is None:
                continue
            doubt = np.linalg.norm([fresh.roots[row], earlier.roots[old]])
            distance = math.dist(fresh.positions[row], earlier.positions[old])
            if distance > 4 * doubt + earlier.noise:
                verdicts[name] = distance
                self._moved_at[name] = since
                self._outdated.add(name)
                self._summary = _without(self._summary, [name])
                self._floors.pop(name, None)
            elif np.linalg.norm(fresh.roots[row]) < 2 * earlier.noise:
                verdicts[name] = 0.0
        self._judged |= {(name, suspects[name]) for name in verdicts}
        return verdicts

    def _to_navigate_by(self, result: Result, count: int) -> Rig:
        rig, earlier = calibrated_rig(result), self._anchors.rig
        if count < TELLING and self._anchors.rows:
            return replace(rig, noise=earlier.noise, odometry_noise=earlier.odometry_noise)
        fit = result.trajectory and result.trajectory.odometry
        return replace(
            rig,
            noise=results.independent_noise(result),
            odometry_noise=(fit.noise, fit.turn_noise) if fit else earlier.odometry_noise,
        )

    def _summarise(self, result: Result) -> None:
        """Make priors of the anchors that are known. A systematic error does not average out, so
        none grows surer than that was when it was first summarised."""
        found, summary = self._anchors.rig, self._summary
        positions, covariances = dict(summary.positions), dict(summary.covariances)
        surveyed = {name for name in located(summary) if not summary.positions[name].stddev}
        systematic = result.sensor_systematic_radius
        for name in self._anchors.rows.keys() - surveyed:
            radius = 0.0 if systematic is None else systematic[result.sensor_ids.index(name)]
            floor = np.clip(np.nan_to_num(radius) / SPHERE_95, result.noise / 10, result.noise)
            floor = self._floors.setdefault(name, float(floor))
            variances, axes = np.linalg.eigh(found.covariance_of(name))
            covariances[name] = as_covariance(axes * np.maximum(variances, floor**2) @ axes.T)
            position = found.positions[name]
            positions[name] = position._replace(stddev=max(position.stddev, floor))
        if self._anchors.rows:
            self._summary = replace(
                summary, positions=positions, covariances=covariances, calibration=found.calibration
            )


def _without(rig: Rig, anchors: Iterable[str]) -> Rig:
    """A rig that does not say where these anchors are. Their delays stay."""
    named = {*rig.positions, *(name for each in rig.distances for name in each[:2])}
    kept = rig.among(named.union(*rig.arrays.values()).difference(anchors))
    return replace(kept, sensor_offsets=rig.sensor_offsets)


def _level_motion(points: Floats, target: Floats, weights: Floats) -> Pose:
    """The turn about z and the level shift that bring ``points`` nearest to ``target``."""
    centre, target_centre = weights @ points, weights @ target
    plane = np.array([1, 1j, 0])
    turn = weights @ ((target - target_centre) @ plane * np.conj((points - centre) @ plane))
    rotation = about_z(float(np.angle(turn)))
    return Pose((target_centre - rotation @ centre) * [1, 1, 0], rotation)


def _start_of(result: Result, stretch: Stretch) -> Pose:
    """The motion from a result's frame to that of its odometry."""
    return stretch.poses[0][1]


def _last_place(result: Result) -> Place | None:
    placed = np.flatnonzero(np.isfinite(result.source_covariance).all(axis=(1, 2)))
    if result.trajectory is None or not len(placed):
        return None
    last, turns = placed[-1], result.trajectory.orientation
    return Place(
        float(result.trajectory.time[last]),
        result.sources[last],
        result.source_covariance[last],
        None if turns is None else Rotation.from_quat(turns[last]).as_matrix(),
        bool(result.source_flips[last]),
    )
