import numpy as np

from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.toa_matrix import Stamped
from jssl_ros.nodes.localizer.stream import Stream


def sizes(messages):
    """The number of sources held after each (stamp, source)."""
    stream = Stream()
    held = []
    for stamp, source in messages:
        stream.add(Stamped(Measurements(np.ones((1, 1)), ("m",), (source,)), stamp, (stamp,)))
        held.append(len(stream.window.merged().source_stamps))
    return held


def test_a_bag_that_starts_over_starts_afresh_also_if_joined_late():
    bag = [(1, "a"), (2, "b"), (3, "c")]
    assert sizes(bag * 2) == [1, 2, 3, 1, 2, 3]
    assert sizes(bag[1:] + bag * 2) == [1, 2, 3, 3, 3, 1, 2, 3]


def test_old_or_equal_stamps_lose_nothing():
    assert sizes([(5, "a"), (6, "b"), (1, "c"), (7, "d"), (1, "e")]) == [1, 2, 3, 4, 5]
    assert sizes([(0, "a"), (0, "b"), (0, "a")]) == [1, 2, 2]
