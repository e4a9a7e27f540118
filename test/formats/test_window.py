import numpy as np
import pytest

from jssl_ros import InputError
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.toa_matrix import Stamped
from jssl_ros.formats.window import Window
from jssl_ros.limits import MAX_SOURCES

NAN = np.nan


def part(sensors, sources, values, stddev=None, stamp=0):
    values = np.array(values, float).reshape(len(sensors), len(sources))
    stddev = stddev and np.full_like(values, stddev)
    measurements = Measurements(values, tuple(sensors), tuple(sources), stddev)
    return Stamped(measurements, stamp, (stamp,) * len(sources))


def test_rows_and_columns_merge_by_id():
    window = Window()
    assert window.add(part("ab", "x", [1, 2], stddev=0.1, stamp=1)) == {"x"}
    assert window.add(part("cb", "yx", [[3, 4], [5, NAN]], stamp=2)) == {"x", "y"}
    assert window.add(part("a", "xy", [1, 6], stamp=2)) == {"y"}
    assert window.add(part("a", "x", [1], stamp=3)) == {"x"}
    merged = window.merged()
    assert (merged.measurements.sensor_ids, merged.stamp) == (("a", "b", "c"), 3)
    np.testing.assert_array_equal(merged.measurements.values, [[1, 6], [2, 5], [4, 3]])
    np.testing.assert_array_equal(merged.measurements.stddev, np.full((3, 2), 0.1))


def test_trimming_drops_old_sources_and_the_sensors_that_heard_only_those():
    window = Window()
    for message in (part("ab", "x", [1, 2]), part("bc", "y", [3, 4]), part("c", "z", [5])):
        window.add(message)
        window.trim(2)
    merged = window.merged().measurements
    assert (merged.sensor_ids, merged.source_ids) == (("b", "c"), ("y", "z"))
    np.testing.assert_array_equal(merged.values, [[3, NAN], [4, 5]])


def test_ever_new_sensors_that_hear_nothing_stay_bounded():
    window = Window()
    for number in range(50):
        window.add(part([f"m{number}"], [f"s{number}"], [NAN]))
        window.trim(4)
    assert window.merged().measurements.values.size <= 16


def test_a_refused_message_leaves_no_trace():
    window = Window()
    window.add(part("a", "x", [1]))
    many = [f"s{number}" for number in range(MAX_SOURCES)]
    for message, cause in (
        (part("bx", "y", [1, 2]), "'x' is a sensor in one"),
        (part("b", many, np.ones(MAX_SOURCES)), "too large"),
    ):
        with pytest.raises(InputError, match=cause):
            window.add(message)
    assert window.merged().measurements.values.tolist() == [[1]]
