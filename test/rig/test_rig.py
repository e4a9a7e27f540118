import numpy as np
import pytest

from jssl_ros import InputError, Rig
from jssl_ros.rig import Distance, Position

TEXT = """\
version: 1
speed: 343.0
noise: 0.005            # Größe
offsets: per_source
dimensions: 3
coplanar: sensors
distances:
  - [sensor0, sensor1, 0.20]
  - [sensor4, source0, 0.0, 0.01]
positions:
  sensor0: [0.0, 0.0, 1.2]
  sensor1: [null, null, 1.2]
  source2: [3.0, 1.0, 2.0, 0.5]
arrays:
  left: {sensor0: [0.0, 0.0, 0.0], sensor1: [0.2, 0.0, 0.0]}
sensor_offsets:
  sensor1: -0.03
"""
RIG = Rig(
    noise=0.005,
    offsets="per_source",
    coplanar="sensors",
    distances=(Distance("sensor0", "sensor1", 0.2), Distance("sensor4", "source0", 0.0, 0.01)),
    positions={
        "sensor0": Position(0.0, 0.0, 1.2),
        "sensor1": Position(None, None, 1.2),
        "source2": Position(3.0, 1.0, 2.0, 0.5),
    },
    arrays={"left": {"sensor0": (0.0, 0.0, 0.0), "sensor1": (0.2, 0.0, 0.0)}},
    sensor_offsets={"sensor1": -0.03},
)


@pytest.fixture
def load(tmp_path):
    def load(content, defaults=None):
        path = tmp_path / "rig.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Rig.load(path, defaults)

    return load


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("0.005", "5e-3"),
        ("0.005", "'0.005'"),
        ("0.005", ".005"),
        ("343.0", "343"),
        ("343.0", "+3.43E2"),
        ("noise", "Noise"),
        ("positions", "POSITIONS"),
        ("per_source", "Per-Source"),
        ("dimensions: 3", "dimensions: 3D"),
        ("null, null", "~, None"),
        ("-0.03", "\N{MINUS SIGN}0.03"),
        (": ", ":\xa0"),
        (", ", ","),
        ("version: 1", "---"),
    ],
)
def test_as_people_type_it(load, clean, typed):
    assert load(TEXT.replace(clean, typed)) == RIG


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_as_editors_save_it(load, encoding, ending):
    assert load(TEXT.replace("\n", ending).encode(encoding)) == RIG


@pytest.mark.parametrize("content", ["", "# nothing yet\n", "noise:\ndistances:\n", "{}"])
def test_every_key_is_optional(load, content):
    assert load(content) == Rig()


def test_ids_stay_as_they_are_written(load):
    names = ["7", "010", "no", "1e3", "12:30", "null"]
    rig = load("positions:\n" + "".join(f"  {name}: [0, 0, 1]\n" for name in names))
    assert list(rig.positions) == names
    assert load(rig.to_yaml()) == rig


def test_a_mapping_may_hold_numbers_and_arrays():
    rig = Rig.from_dict({"positions": {7: np.arange(3)}, "distances": [(7, np.int64(8), 1)]})
    assert rig == Rig(positions={"7": Position(0, 1, 2)}, distances=(Distance("7", "8", 1.0),))


def test_what_is_written_is_read_back(load):
    assert load(RIG.to_yaml()) == Rig.from_dict(RIG.to_dict()) == RIG


def test_temperature_gives_the_speed_of_sound(load):
    assert load("temperature: 20").speed == pytest.approx(343.2, abs=0.05)
    assert load("temperature: 0").speed == pytest.approx(331.3)


def test_defaults_fill_only_what_is_left_out(load):
    rig = load("offsets: none", Rig(speed=1500.0, offsets="common"))
    assert (rig.speed, rig.offsets) == (1500.0, "none")


def test_ids_are_matched_across_letter_case_and_numbering():
    rig = Rig.from_dict({"distances": [["LEFT", 2, 1.0], ["Ab", "other", 1.0]]})
    matched = rig.matched_to(["left", "sensor1", "ab", "AB"], {"2": "sensor1"})
    assert [distance[:2] for distance in matched.distances] == [
        ("left", "sensor1"),
        ("Ab", "other"),
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("nosie: 0.1", 'unknown key "nosie" (did you mean "noise"?)'),
        ("offsets: comon", 'did you mean "common"?'),
        ("noise: 0.1\nspeed: 1\nnoise: 0.2", 'line 3: duplicate key "noise"'),
        ("noise: 0.1\nNoise: 0.2", 'duplicate key "noise"'),
        ("positions:\n  a: [0, 0, 0]\n  a: [1, 0, 0]", 'line 3: duplicate key "a"'),
        ("version: 2\nnew_key: 1", "update jssl_ros"),
        ("noise: 5 mm", "leave the unit out"),
        ("noise: 0,005", "use a decimal point"),
        ("noise: -1", "noise must not be negative"),
        ("noise: .nan", "noise must be a number"),
        ("noise:0.005", "a rig holds entries such as"),
        ("speed: 0", "speed must be positive"),
        ("speed: 343\ntemperature: 20", "either speed or temperature"),
        ("temperature: 293", "degrees Celsius"),
        ("dimensions: 4", "must be 2 or 3"),
        ("distances:\n  - [a, b, 0,20]", 'line 2: "0,20" looks like a decimal comma'),
        ("distances:\n  - [a, b]", "distances, entry 1 must be [id, id, metres]"),
        ("distances:\n  - [a, a, 1]", "to itself"),
        ("distances: [[a, b, 1], [b, a, 2]]", "entry 2 contradicts"),
        ("positions:\n  a: [0, 0]", "positions, a must be [x, y, z]"),
        ("positions:\n\ta: [0, 0, 0]", "indent with spaces"),
        ("positions:\n  a: [0, 0, 0\n  b: [0, 0, 0]", "starts in line 2"),
        ("dimensions: 2\npositions: {a: [0, 0, 1]}", "z = 0"),
        ("arrays: {l: {a: [0, 0, 0]}, r: {a: [0, 0, 0]}}", '"a" is in two arrays'),
        ("noise: !!python/object/apply:math.sqrt [4]", "is not allowed"),
        ("noise: 1\n---\nnoise: 2", "more than one YAML document"),
    ],
)
def test_refusals_name_the_file_and_the_cause(load, content, cause):
    with pytest.raises(InputError, match=r"rig\.yaml: ") as refusal:
        load(content)
    assert cause in str(refusal.value)
