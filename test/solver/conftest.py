import numpy as np
import pytest

from jssl_ros.simulation import ranges_between, simulate
from jssl_ros.solver.alignment import aligned_errors


class Room:
    """Points in a 6 x 5 x 3 m room, which a test may move before it measures them."""

    def __init__(self, sensors, sources, seed=0):
        scene = simulate(sensors, sources, room=(6, 5, 3), seed=seed)
        self.sensors, self.sources = scene.sensors, scene.sources
        self.rng = np.random.default_rng(1000 + seed)

    @property
    def points(self):
        return np.vstack([self.sensors, self.sources])

    def ranges(self, noise=0.005):
        exact = ranges_between(self.sensors, self.sources)
        return exact + self.rng.normal(0, noise, exact.shape)

    def distance(self, a, b):
        return float(np.linalg.norm(self.sensors[a] - self.sensors[b]))

    def errors(self, found):
        return aligned_errors(np.vstack([found.sensors, found.sources]), self.points)

    def sensor_error(self, found):
        return np.nanmean(aligned_errors(found.sensors, self.sensors))

    def covered(self, result):
        errors, radii = self.errors(result), np.append(result.sensor_radius, result.source_radius)
        return np.mean((errors <= radii)[np.isfinite(errors)])


@pytest.fixture
def room():
    return Room
