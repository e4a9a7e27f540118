"""A long log: a drone among eight anchors, with 100 ranges a second, 3 % of them late."""

import numpy as np

from jssl_ros import Log, Poses
from jssl_ros.arrays import Floats


def _way(time: Floats) -> Floats:
    return np.array([7.0, 5.0, 0.8]) * np.sin(time[:, None] * [0.071, 0.113, 0.197])


def ride(seconds: float, drifts: bool) -> tuple[Log, Poses, Floats]:
    """The ranges, the poses at 20 Hz, and the true anchors."""
    rng, count = np.random.default_rng(0), int(100 * seconds)
    corners = np.array([[x, y, z] for x in (-9, 9) for y in (-7, 7) for z in (-1.5, 2)])
    anchors = corners + rng.normal(0.0, 0.5, (8, 3))
    time, anchor = np.arange(count) / 100, np.arange(count) % 8
    ranges = np.linalg.norm(_way(time) - anchors[anchor], axis=1) + rng.normal(0.0, 0.05, count)
    ranges += rng.exponential(0.5, count) * (rng.random(count) < 0.03)
    stamps = np.arange(0.0, seconds + 0.1, 0.05)
    places, heading = _way(stamps), np.cumsum(rng.normal(0.0, 5e-4 * drifts, len(stamps)))
    level = np.cumsum(np.diff(places[:, 0] + 1j * places[:, 1], prepend=0) * np.exp(1j * heading))
    places[:, 0], places[:, 1] = level.real, level.imag
    turns = np.column_stack([0 * stamps, 0 * stamps, np.sin(heading / 2), np.cos(heading / 2)])
    return Log(time, anchor, ranges), Poses(stamps, places, turns), anchors
