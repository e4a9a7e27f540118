import numpy as np
import pytest

import jssl_ros
from jssl_ros import Rig
from jssl_ros.simulation import simulate

ODD_IDS = ("=A1", "<b>", "$x$", 'a,"b";', "007", "Küche 麦", "jssl", "x\n-->\x1b[2J")


@pytest.fixture(scope="session")
def scene():
    return simulate(8, 12, room=(6, 5, 3), noise=0.001)


@pytest.fixture(scope="session")
def surveyed(scene):
    """A unique result in the truth's frame, with a rigid array and one echo."""
    turned = (scene.sensors - scene.sensors[4]) @ [[0, 0, 1], [1, 0, 0], [0, 1, 0]]
    rig = {
        "noise": 0.001,
        "positions": {f"sensor{n}": scene.sensors[n] for n in range(4)},
        "arrays": {"mast": {f"sensor{n}": turned[n] for n in range(4, 8)}},
    }
    ranges = scene.ranges.copy()
    ranges[2, 3] += 0.8
    result = jssl_ros.localize(ranges, Rig.from_dict(rig))
    assert (result.status, result.handedness_known) == ("unique", True)
    return result


@pytest.fixture(scope="session")
def oddly_named(scene):
    """A result whose ids mean something to a spreadsheet, XML, TeX, YAML or a terminal."""
    return jssl_ros.localize(scene.ranges, sensor_ids=ODD_IDS)


@pytest.fixture(scope="session")
def with_dead_channel(scene):
    ranges = scene.ranges.copy()
    ranges[2] = np.nan
    return jssl_ros.localize(ranges)


@pytest.fixture(scope="session")
def undecided():
    return jssl_ros.localize(simulate(4, 4).ranges, Rig(noise=0.001))
