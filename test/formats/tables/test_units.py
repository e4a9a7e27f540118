import numpy as np
import pytest
from numpy.testing import assert_allclose

from jssl_ros import InputError
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.tables import Table, read_table
from jssl_ros.simulation import simulate

pytestmark = pytest.mark.filterwarnings("error")

RANGES = simulate(8, 12, room=(6, 5, 3), noise=0.001).ranges
PER_METRE = {"s": 1 / 343, "ms": 1e3 / 343, "us": 1e6 / 343, "ns": 1e9 / 343}
PER_METRE |= {"m": 1, "cm": 100, "mm": 1000}


def table(values, unit):
    return Table(Measurements(values, (), ()), unit)


@pytest.mark.parametrize("unit", PER_METRE)
def test_each_unit_gives_metres_and_seconds_without_a_warning(unit):
    given = table(RANGES * PER_METRE[unit], unit)
    given.warn_if_implausible(343.0)
    assert_allclose(given.in_metres(343.0).values, RANGES)
    assert_allclose(given.in_seconds(343.0).values, RANGES / 343)


@pytest.mark.parametrize(
    ("real", "chosen"),
    [("m", "s"), ("ms", "s"), ("us", "s"), ("mm", "s"), ("mm", "m"), ("cm", "m"), ("s", "ms")],
)
def test_a_wrong_unit_gets_a_warning_that_suggests_the_right_one(real, chosen):
    with pytest.warns(UserWarning, match=f"implausible: did you mean.*--unit {real} "):
        table(RANGES.round(3) * PER_METRE[real], chosen).warn_if_implausible(343.0)


def test_a_field_in_metres_draws_no_warning():
    table(simulate(8, 12, room=(300, 300, 20)).ranges.round(2), "m").warn_if_implausible(343.0)
    sea = table(simulate(8, 12, room=(5000, 5000, 900)).ranges, "m")
    sea.warn_if_implausible(343.0, known=2000.0)


def test_radio_times_at_the_speed_of_sound_suggest_that_of_light():
    given = table(RANGES / 0.2997, "ns")
    given.warn_if_implausible(299702547)
    with pytest.warns(UserWarning, match="speed: 299702547"):
        given.warn_if_implausible(343.0)


@pytest.mark.parametrize("side", [0.1, 50])
def test_small_and_large_scenes_with_unknown_start_times_are_plausible(side):
    starts = np.arange(12) * 60.0
    table(simulate(8, 12, room=[side] * 3).ranges / 343 + starts, "s").warn_if_implausible(343.0)


def test_the_public_recordings_are_plausible_in_their_units(data):
    paths = [*data.glob("*/*ranges.csv"), *data.glob("dechorate*/toa.csv")]
    assert len(paths) > 10
    for path in paths:
        found = read_table(path, "s" if path.stem == "toa" else "m")
        rows = [np.genfromtxt([line], delimiter=",") for line in path.read_text().splitlines()]
        np.testing.assert_array_equal(found.measurements.values, np.vstack(rows))
        found.warn_if_implausible(343.0)


def test_the_option_outranks_the_unit_that_a_file_states(read):
    content = "# unit: mm\n1500,2500\n3500,4700\n"
    assert read(content).unit == "mm"
    with pytest.warns(UserWarning, match="states the unit mm, but is read in cm"):
        assert read(content, unit="cm").unit == "cm"
    with pytest.raises(InputError, match='unknown unit "ft"'):
        read(content, unit="ft")


@pytest.mark.parametrize(
    ("stated", "unit"), [("Unit: µs", "us"), ("units = metres", "m"), ("unit: [ms]", "ms")]
)
def test_a_unit_as_people_state_it(read, stated, unit):
    assert read(f"# {stated}\n1.5,2.5\n3.5,4.7\n").unit == unit


@pytest.mark.parametrize("stated", ["unit: ft", "offsets: comon", "speed: fast"])
def test_a_statement_that_is_not_understood_is_not_passed_over_in_silence(read, stated):
    with pytest.warns(UserWarning, match="row 1: .* is ignored"):
        read(f"# {stated}\n1.5,2.5\n3.5,4.7\n")
