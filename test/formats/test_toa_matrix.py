from types import SimpleNamespace

import numpy as np
import pytest

from jssl_ros import InputError
from jssl_ros.formats.toa_matrix import MAX_BYTES, check_bytes, decode


def message(**changes):
    fields = {
        "header": SimpleNamespace(stamp=SimpleNamespace(sec=2, nanosec=5)),
        "sensor_ids": ["a", "b"],
        "source_ids": ["x", "y", "z"],
        "source_stamps": [],
        "toa": [1, 2, 3, 4, 5, np.nan],
        "stddev": [],
        "speed": 0.0,
    }
    return SimpleNamespace(**fields | changes)


def test_toa_is_row_major_and_empty_fields_take_their_defaults():
    measurements, stamp, source_stamps = decode(message())
    np.testing.assert_array_equal(measurements.values, [[1, 2, 3], [4, 5, np.nan]])
    assert (measurements.stddev, measurements.speed) == (None, None)
    assert (stamp, source_stamps) == (2_000_000_005, (2_000_000_005,) * 3)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"toa": []}, "toa holds 0 values, but 2 sensor_ids and 3 source_ids need 6"),
        ({"stddev": [1]}, "stddev holds 1 values"),
        ({"source_ids": []}, "source_ids is empty"),
        ({"sensor_ids": ["a", "x"]}, "duplicate id 'x'"),
        ({"sensor_ids": ["a", ""]}, "an id must have"),
        ({"sensor_ids": ["a", "b" * 1000]}, "an id must have"),
        ({"toa": [1, 2, 3, np.inf, 5, 6]}, "toa is infinite at b, x"),
        ({"stddev": [1, -1, 1, 1, 1, 1]}, "stddev is negative at a, y"),
        ({"speed": np.inf}, "speed"),
        ({"source_stamps": [SimpleNamespace(sec=0, nanosec=10**9)] * 3}, "nanosec"),
        ({"sensor_ids": ["a"] * 500, "source_ids": ["x"] * 10_000}, "too large"),
    ],
)
def test_a_fault_is_named(changes, cause):
    with pytest.raises(InputError, match=cause):
        decode(message(**changes))


def test_too_many_bytes_are_refused():
    with pytest.raises(InputError, match="too large"):
        check_bytes(bytes(MAX_BYTES + 1))
