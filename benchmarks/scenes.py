"""Awkward scenes, of the kinds that people meet. Lengths are metres."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jssl_ros import Rig
from jssl_ros.arrays import Floats
from jssl_ros.rig import Distance
from jssl_ros.simulation import ranges_between

ROOM = np.array([6.0, 5.0, 3.0])
Rng = np.random.Generator


class Scene(NamedTuple):
    sensors: Floats  # where they are in the end
    sources: Floats
    ranges: Floats
    noise: float
    rig: Rig = Rig()


def _measured(rng: Rng, sensors: Floats, sources: Floats, noise: float | None = None) -> Scene:
    noise = noise or float(rng.choice([0.003, 0.01, 0.02]))
    exact = ranges_between(sensors, sources)
    return Scene(sensors, sources, exact + rng.normal(0.0, noise, exact.shape), noise)


def room(rng: Rng, size: Floats = ROOM) -> Scene:
    m, n = rng.integers(6, 13), rng.integers(20, 61)
    return _measured(rng, rng.random((m, 3)) * size, rng.random((n, 3)) * size)


def corridor(rng: Rng) -> Scene:
    """30 m long, and nothing is heard from beyond 14 m."""
    size = np.array([30.0, 2.0, 2.5])
    sensors = rng.random((14, 3)) * size
    sensors[:, 0] = (np.arange(14) + rng.random(14)) * size[0] / 14
    scene = _measured(rng, sensors, rng.random((60, 3)) * size)
    scene.ranges[scene.ranges > 14.0] = np.nan
    return scene


def two_rooms(rng: Rng) -> Scene:
    """Joined by 7 to 10 ranges."""
    sensors, sources = rng.random((12, 3)) * ROOM, rng.random((24, 3)) * ROOM
    sensors[6:, 0] += 5.0
    sources[12:, 0] += 5.0
    scene = _measured(rng, sensors, sources, 0.01)
    across = np.flatnonzero((np.arange(12) < 6)[:, None] != (np.arange(24) < 12))
    scene.ranges.flat[rng.permutation(across)[rng.integers(7, 11) :]] = np.nan
    return scene


def ceiling(rng: Rng) -> Scene:
    """The sensors' heights differ by 1 to 20 cm."""
    sensors, sources, *_ = room(rng)
    sensors[:, 2] = 3.0 + rng.normal(0.0, 0.01 * 20.0 ** rng.random(), len(sensors))
    return _measured(rng, sensors, sources * [1.0, 1.0, 0.6])


def flat_field(rng: Rng) -> Scene:
    """Solved in 2D, though the heights differ by some decimetres."""
    scene = room(rng, np.array([20.0, 15.0, rng.uniform(0.2, 0.8)]))
    return scene._replace(sensors=scene.sensors * [1, 1, 0], rig=Rig(dimensions=2))


def far_sources(rng: Rng) -> Scene:
    """An array of 30 cm hears sounds from 2 to 20 m away, at unknown times."""
    ways = rng.standard_normal((40, 3))
    sources = ways * (rng.uniform(2.0, 20.0, 40) / np.linalg.norm(ways, axis=1))[:, None]
    scene = _measured(rng, 0.3 * rng.random((8, 3)), sources, 5e-4)
    return scene._replace(ranges=scene.ranges + 50 * rng.random(40), rig=Rig(offsets="per_source"))


def echoes(rng: Rng) -> Scene:
    """A fifth of the ranges are 0.3 to 3 m too long."""
    scene = room(rng)
    shape = scene.ranges.shape
    scene.ranges[...] += rng.uniform(0.3, 3.0, shape) * (rng.random(shape) < 0.2)
    return scene


def slightly_late(rng: Rng) -> Scene:
    """10 to 30 % of the ranges are late by 2 to 5 standard deviations."""
    scene = room(rng)
    late = rng.random(scene.ranges.shape) < rng.uniform(0.1, 0.3)
    scene.ranges[...] += scene.noise * rng.uniform(2.0, 5.0, late.shape) * late
    return scene


def wrong_speed(rng: Rng) -> Scene:
    """The speed is 2 % off, and the two nearest sensors are taped."""
    scene = room(rng)
    between = ranges_between(scene.sensors, scene.sensors) + 99.0 * np.eye(len(scene.sensors))
    a, b = np.unravel_index(between.argmin(), between.shape)
    rig = Rig(distances=(Distance(f"sensor{a}", f"sensor{b}", round(between[a, b], 3)),))
    return scene._replace(ranges=scene.ranges * rng.choice([0.98, 1.02]), rig=rig)


def biased(rng: Rng) -> Scene:
    """Each sensor is late or early by two lobes of 1 to 5 standard deviations, by direction."""
    scene = room(rng)
    ways = scene.sources - scene.sensors[:, None]
    ways /= np.linalg.norm(ways, axis=2, keepdims=True)
    waves = ways @ rng.normal(0.0, 1.2, (len(ways), 3, 2)) + rng.uniform(0, 7, (len(ways), 1, 2))
    scene.ranges[...] += scene.noise * rng.uniform(1.0, 5.0) * np.cos(waves).sum(axis=2)
    return scene


def moved(rng: Rng) -> Scene:
    """The first sensor is moved half way through, by 10 to 100 standard deviations."""
    scene = room(rng)
    way, half = rng.standard_normal(3), len(scene.sources) // 2
    before = scene.sensors[:1] + way * scene.noise * 10 ** rng.uniform(1, 2) / np.linalg.norm(way)
    ends = ranges_between(np.vstack([before, scene.sensors[:1]]), scene.sources[:half])
    scene.ranges[0, :half] += ends[0] - ends[1]
    return scene


KINDS: dict[str, Callable[[Rng], Scene]] = {
    make.__name__: make
    for make in (
        *(corridor, two_rooms, ceiling, flat_field, far_sources),
        *(echoes, slightly_late, wrong_speed, biased, moved),
    )
}
