import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jssl_ros import InputError

pytestmark = pytest.mark.filterwarnings("error")

VALUES = np.random.default_rng(1).uniform(0.5, 6, (4, 5)).round(4)


def lines(form, first=0):
    return "".join(
        form.format(m=m + first, n=n + first, v=v) + "\n" for (m, n), v in np.ndenumerate(VALUES)
    )


@pytest.mark.parametrize(
    "content",
    [
        "sensor,source,value\n" + lines("mic{m},clap{n},{v}"),
        "sensor,source,value\n,,[m]\n" + lines("mic{m},clap{n},{v}"),
        lines("mic{m},clap{n},{v}"),
        ",,0\n" + lines("mic{m},clap{n},{v}"),
        "sensor,source,0\n" + lines("mic{m},clap{n},{v}"),
        lines("mic{m} clap{n} {v}"),
        "Second try\n\nSensor ID;Source ID;Range\n" + lines("mic{m};clap{n};{v}").replace(".", ","),
        "# sensor source toa\n" + lines("mic{m} clap{n} {v}"),
        "range_m,tag,anchor\n" + lines("{v},clap{n},mic{m}"),
        "time,anchor,tag,range,rssi\n" + lines("12.5,mic{m},clap{n},{v},-80"),
        ",sensor,source,value\n" + lines("{m}{n},mic{m},clap{n},{v}"),
        "Mikrofon,Quelle,Abstand\n" + lines("mic{m},clap{n},{v}"),
    ],
)
def test_long_tables_give_the_matrix(read, content):
    found = read(content).measurements
    assert_array_equal(found.values, VALUES)
    assert found.sensor_ids == ("mic0", "mic1", "mic2", "mic3")
    assert found.source_ids == ("clap0", "clap1", "clap2", "clap3", "clap4")


@pytest.mark.parametrize("header", ["", "sensor,source,value\n"])
@pytest.mark.parametrize("first", [0, 1])
def test_numbered_points_are_sorted_and_get_default_ids(read, header, first):
    shuffled = np.random.default_rng(0).permutation(lines("{m},{n},{v}", first).splitlines())
    found = read(header + "\n".join(shuffled)).measurements
    assert_array_equal(found.values, VALUES)
    assert found.sensor_ids[0] == "sensor0"


@pytest.mark.parametrize("header", ["", "sensor,source,value\n"])
def test_absent_and_blank_entries_are_not_measured(read, header):
    rows = lines("mic{m},clap{n},{v}").splitlines()
    rows[0] = "mic0,clap0,"
    found = read(header + "\n".join(rows[:-1])).measurements
    assert_array_equal(np.argwhere(np.isnan(found.values)), [[0, 0], [3, 4]])


def test_labels_as_numpy_writes_them(read):
    found = read(lines("{m:.18e} {n:.18e} {v:.18e}", first=8)).measurements
    assert_array_equal(found.values, VALUES)


def test_a_fourth_column_is_the_standard_deviation(read):
    found = read("sensor,source,value,stddev\n" + lines("m{m},c{n},{v},0.0{n}5")).measurements
    assert_array_equal(found.stddev[2], [0.005, 0.015, 0.025, 0.035, 0.045])


def test_a_matrix_of_three_columns_is_not_taken_for_the_long_form(read):
    matrix = np.random.default_rng(2).integers(500, 6000, (12, 3))
    found = read("\n".join(",".join(map(str, row)) for row in matrix)).measurements
    assert_array_equal(found.values, matrix)


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        ("mic1,clap2,3.0", 'row 22: a second value for "mic1" and "clap2"'),
        ("mic1,clap9,far", 'row 22, column 3: "far" is not a number'),
        ("mic1,clap9", "row 22 needs 3 entries"),
    ],
)
def test_a_bad_row_is_named(read, last, cause):
    with pytest.raises(InputError, match=cause):
        read("sensor,source,value\n" + lines("mic{m},clap{n},{v}") + last)
