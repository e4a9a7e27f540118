"""Random scenes with a known truth, in the five scenarios of the paper."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.errors import InputError
from jssl_ros.limits import check_size
from jssl_ros.rig import Distance, Rig

# What is known beforehand. Alpha is the distance from sensor0 to sensor1, beta that from source0
# to source1; "colocated" adds one more sensor, at source0.
SCENARIOS = ("nothing", "alpha", "alpha_beta", "colocated", "colocated_alpha")


@dataclass(frozen=True, eq=False)
class Scene:
    """The truth, the noisy (M, N) ranges in metres, and the rig that goes with them."""

    sensors: Floats
    sources: Floats
    ranges: Floats
    rig: Rig

    @property
    def points(self) -> Floats:
        """Sensors, then sources."""
        return np.vstack([self.sensors, self.sources])


def ranges_between(sensors: Floats, sources: Floats) -> Floats:
    """The exact (M, N) distances."""
    return np.linalg.norm(sensors[:, None] - sources[None], axis=2)


def simulate(
    sensors: int,
    sources: int,
    *,
    room: Sequence[float] = (1.0, 1.0, 1.0),
    noise: float = 0.0,
    seed: int = 0,
    scenario: str = "nothing",
) -> Scene:
    """Scatter points evenly in a box and measure them with Gaussian noise.

    A seed gives the same points at every noise level. Known distances are exact.
    """
    if sensors < 2 or sources < 2:
        raise InputError(f"a scene needs 2 sensors and 2 sources or more: {sensors} x {sources}")
    check_size(sensors, sources)
    if len(room) != 3 or not all(0 <= side < np.inf for side in room) or not any(room):
        raise InputError(f"room must be three lengths in metres, not {list(room)}")
    if not 0 <= noise < np.inf:
        raise InputError(f"noise must be zero or a positive length, not {noise}")
    if seed < 0:
        raise InputError(f"seed must not be negative: {seed}")
    if scenario not in SCENARIOS:
        raise InputError(f"unknown scenario {scenario!r}: choose from {', '.join(SCENARIOS)}")

    rng = np.random.default_rng(seed)
    r = rng.random((sensors, 3)) * room
    s = rng.random((sources, 3)) * room
    known = []
    if "alpha" in scenario:
        known.append(Distance("sensor0", "sensor1", float(np.linalg.norm(r[0] - r[1]))))
    if "beta" in scenario:
        known.append(Distance("source0", "source1", float(np.linalg.norm(s[0] - s[1]))))
    if "colocated" in scenario:
        known.append(Distance(f"sensor{sensors}", "source0", 0.0))
        r = np.vstack([r, s[0]])
    ranges = np.abs(ranges_between(r, s) + noise * rng.standard_normal((len(r), sources)))
    return Scene(r, s, ranges, Rig(noise=noise, distances=tuple(known)))
