import shutil
from pathlib import Path

import numpy as np
import pytest
from rosbags.rosbag2 import Reader, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from jssl_ros import InputError
from jssl_ros.formats.bags import (
    STORAGES,
    is_bag,
    read_bag,
    read_merged,
    read_serialized,
    write_bag,
)
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.toa_matrix import TYPE_NAME, Stamped
from jssl_ros.simulation import simulate

STORED = Path(__file__).with_name("stored_bag")
SENSORS = ("a", "b", "mikrofön")


def column(number, speed=343.0):
    values = np.array([[1.0], [np.nan], [3.0]]) * (number + 1)
    measurements = Measurements(values, SENSORS, (f"s{number}",), values / 100, speed)
    return Stamped(measurements, (number + 1) * 10**9 + 5, (number,))


@pytest.mark.parametrize("storage", STORAGES)
def test_round_trip_by_folder_file_or_metadata_and_without_metadata(tmp_path, storage):
    bag = tmp_path / "bag"
    write_bag(bag, map(column, range(3)), storage=storage)
    for path in (bag, *bag.iterdir()):
        assert is_bag(path)
        assert [each[1:] for each in read_bag(path)] == [column(k)[1:] for k in range(3)]
    (bag / "metadata.yaml").unlink()
    merged = read_merged(bag)
    assert (merged.sensor_ids, merged.source_ids, merged.speed) == (
        SENSORS,
        ("s0", "s1", "s2"),
        343,
    )
    np.testing.assert_array_equal(merged.values, np.outer([1, np.nan, 3], [1, 2, 3]))
    assert np.allclose(merged.stddev[0], [0.01, 0.02, 0.03])


def test_the_stored_bag_keeps_opening():
    """Eight sensors, and twelve sources in a message each. Never write this bag again."""
    merged = read_merged(STORED)
    ranges = simulate(8, 12, room=(6, 5, 3), noise=0.001).ranges
    assert np.allclose(merged.values * merged.speed, ranges, atol=1e-12)


def test_bags_have_the_type_of_the_msg_file(tmp_path):
    types = get_typestore(Stores.ROS2_JAZZY)
    text = (Path(__file__).parents[2] / "msg" / "ToaMatrix.msg").read_text()
    types.register(get_types_from_msg(text, TYPE_NAME))
    write_bag(tmp_path / "new", [column(0)])
    for bag in (STORED, tmp_path / "new"):
        with Reader(bag) as reader:
            assert reader.connections[0].digest == types.hash_rihs01(TYPE_NAME)


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("kept", [0, 0.01, 0.3, 0.7, 0.99])
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_cut_off_bag_is_named_as_such(tmp_path, storage, kept):
    write_bag(tmp_path / "bag", map(column, range(500)), storage=storage)
    (file,) = (each for each in (tmp_path / "bag").iterdir() if each.suffix != ".yaml")
    file.write_bytes(file.read_bytes()[: int(file.stat().st_size * kept)])
    with pytest.raises((InputError, UserWarning), match="cut off or damaged"):
        read_merged(tmp_path / "bag")


def test_speeds_that_differ_give_the_same_ranges(tmp_path):
    write_bag(tmp_path / "bag", [column(0, 300.0), column(1, 600.0)])
    merged = read_merged(tmp_path / "bag")
    assert (merged.values[0] * merged.speed).tolist() == [300, 1200]
    write_bag(tmp_path / "mixed", [column(0, None), column(1, 600.0)])
    merged = read_merged(tmp_path / "mixed", speed=300.0)
    assert (merged.values[0] * merged.speed).tolist() == [300, 1200]


def test_a_bad_message_among_good_ones_is_left_out(tmp_path):
    write_bag(tmp_path / "bag", [column(0), column(1, -1.0), column(2)])
    with pytest.warns(UserWarning, match="message 2: speed .* left out 1 of 3"):
        assert len(read_merged(tmp_path / "bag").source_ids) == 2


def test_a_split_bag_whose_last_file_is_cut_off_gives_the_others(tmp_path):
    whole = (STORED / "stored_bag.mcap").read_bytes()
    (tmp_path / "bag_9.mcap").write_bytes(whole)
    (tmp_path / "bag_10.mcap").write_bytes(whole[:1000])
    with pytest.warns(UserWarning, match="cut off or damaged after 12 messages"):
        assert read_merged(tmp_path).values.shape == (8, 12)


def test_several_topics_need_a_choice_and_a_bad_message_is_named(tmp_path):
    (_, good), *_ = read_serialized(STORED)
    with Reader(STORED) as reader, Writer(tmp_path / "bag", version=9) as writer:
        model = reader.connections[0]
        for topic, content in (("/left/toa", good), ("/right/toa", good[:40])):
            connection = writer.add_connection(
                topic, TYPE_NAME, msgdef=model.msgdef.data, rihs01=model.digest
            )
            writer.write(connection, 1, content)
    assert read_merged(tmp_path / "bag", "left/toa").values.shape == (8, 1)
    for topic, cause in [
        (None, "/left/toa, /right/toa"),
        ("/lft/toa", 'did you mean "/left/toa"'),
        ("/right/toa", "message 1"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_merged(tmp_path / "bag", topic)


def test_nothing_is_overwritten_or_half_written(tmp_path):
    shutil.copytree(STORED, tmp_path / "old")
    with pytest.raises(InputError, match="exists already"):
        write_bag(tmp_path / "old", [column(0)])
    with pytest.raises(ZeroDivisionError):
        write_bag(tmp_path / "new", (column(1 // k) for k in (1, 0)))
    assert [each.name for each in tmp_path.iterdir()] == ["old"]
    assert not is_bag(tmp_path)


def test_an_empty_bag_is_refused(tmp_path):
    write_bag(tmp_path / "bag", [])
    with pytest.raises(InputError, match="holds no"):
        read_merged(tmp_path / "bag")
