from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from jssl_ros.formats.logs import read_ranges

ANCHORS = np.array([[0, 0, 0.3], [7, 0.3, 2.6], [0.4, 5, 2.9], [6.7, 4.7, 0.3], [3, 6, 1.5]])


def place_at(time):
    angles = np.multiply.outer(time, [0.5, 0.81, 1.15]) + np.array([0, 1, 2])
    return np.array([3.5, 2.5, 1.5]) + np.array([2.5, 1.8, 1.0]) * np.sin(angles)


@pytest.fixture(scope="session")
def walk():
    """120 rounds, ten a second: their times, the tag's places and (120, 5) ranges to 1 cm."""
    time = np.arange(120) / 10
    places = place_at(time)
    exact = np.linalg.norm(places[:, None] - ANCHORS, axis=2)
    ranges = np.random.default_rng(0).normal(exact, 0.02).round(2)
    return SimpleNamespace(time=time, places=places, ranges=ranges, anchors=ANCHORS)


@pytest.fixture
def read(tmp_path):
    """Save text or bytes to a file, and read that."""

    def read(content, name="log.csv", **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_ranges(path, **options)

    return read


@pytest.fixture
def check(walk):
    """Assert that a log holds the walk under these ids. ``start`` is its first time."""

    def check(logged, ids, start=0.0, tag=None):
        log = logged.in_metres(343.0)
        assert sorted(set(log.anchor)) == sorted(ids)
        assert len(set(log.tag)) == 1
        assert tag in (None, log.tag[0])
        for name, ranges in zip(ids, walk.ranges.T, strict=True):
            own = log.anchor == name
            assert_allclose(log.range[own], ranges, atol=1e-4)
            if start is not None:
                assert_allclose(log.time[own] - start, walk.time, atol=1e-4)

    return check
