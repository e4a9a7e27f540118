import numpy as np
import pytest

from jssl_ros import InputError
from jssl_ros.audio.channels import clipped_channels, parse_channels
from jssl_ros.audio.probe import sweep


def test_lists_of_channels():
    assert parse_channels("1-3, 8 5 - 6") == [1, 2, 3, 8, 5, 6]
    assert parse_channels("") == []


@pytest.mark.parametrize("text", ["0", "3-1", "left", "1-", "1,1-2", "1-99999999", "1.5"])
def test_bad_lists_are_refused(text):
    with pytest.raises(InputError):
        parse_channels(text)


def test_a_sweep_at_full_scale_is_not_taken_for_clipping():
    full = sweep(level=0).samples
    samples = np.c_[full, np.clip(1.1 * full, -1, 1), np.minimum(full, 0.5), 0 * full]
    assert clipped_channels(samples).tolist() == [False, True, True, False]
