"""A bag of each driver's type, written from its definition, is read and solved."""

import json
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from jssl_ros import InputError
from jssl_ros.cli.main import main
from jssl_ros.formats.logs import read_poses, read_ranges
from jssl_ros.solver.alignment import aligned_errors

START = 1_700_000_000
NUMBERS = ["0", "1", "2", "3", "4"]
TENS = ["10", "11", "12", "13", "14"]
NAMES = ["AN0", "AN1", "AN2", "AN3", "AN4"]
DEFINITIONS = {
    "jssl_ros/msg/Ranges": (
        "std_msgs/Header header; string tag_id; string[] anchor_ids; float64[] ranges; "
        "float64[] stddev"
    ),
    "nlink_parser/msg/LinktrackNode2": (
        "uint8 role; uint8 id; float32 dis; float32 fp_rssi; float32 rx_rssi"
    ),
    "nlink_parser/msg/LinktrackNodeframe2": (
        "uint8 role; uint8 id; uint32 local_time; uint32 system_time; float32 voltage; "
        "float32[3] pos_3d; LinktrackNode2[] nodes"
    ),
    "nlink_parser/msg/LinktrackNodeframe3": (
        "uint8 role; uint8 id; uint32 local_time; LinktrackNode2[] nodes"
    ),
    "nlink_parser/msg/LinktrackTagframe0": (
        "uint8 role; uint8 id; uint32 local_time; float32[8] dis_arr"
    ),
    "uwb_driver/msg/UwbRange": (
        "std_msgs/Header header; uint16 requester_id; uint16 responder_id; uint8 antenna; "
        "uint8 range_status; uint16 requester_LED_flag; float32 distance; float32 "
        "distance_err; geometry_msgs/Point rqst_antenna_offset"
    ),
    "uwb_ros/msg/RangeStamped": (
        "std_msgs/Header header; float32 range; uint16 from_id; uint16 to_id; float32 covariance"
    ),
    "uwb_msgs/msg/TwoWayRangeStamped": (
        "std_msgs/Header header; uint16 UWB_ID1; uint16 UWB_ID2; uint8 type_ID1; uint8 "
        "type_ID2; float32 range_raw; float32 range_corr; bool LOS"
    ),
    "gtec_msgs/msg/Ranging": ("uint16 anchorId; uint16 tagId; int32 range; int32 seq; float64 rss"),
    "mrpt_msgs/msg/SingleRangeBeaconObservation": ("float64 range; int32 id"),
    "mrpt_msgs/msg/ObservationRangeBeacon": (
        "std_msgs/Header header; geometry_msgs/Pose sensor_pose_on_robot; float64 "
        "min_sensor_distance; float64 max_sensor_distance; SingleRangeBeaconObservation[] "
        "sensed_data"
    ),
    "pozyx_ros_examples/msg/DeviceRange": ("uint32 timestamp; uint32 distance; int16 RSS"),
    "acme/msg/Ping": ("std_msgs/Header header; string buoy; float32 slant"),
}


def each(make):
    return lambda ranges: [make(m, value) for m, value in enumerate(ranges)]


def nodes(ranges):
    return [{"role": 1, "id": m, "dis": value} for m, value in enumerate(ranges)]


# For each type: the anchors' ids, and the topics and fields of one round's messages.
DRIVERS = {
    "jssl_ros/msg/Ranges": (NAMES, lambda r: [("/ranges", {"anchor_ids": NAMES, "ranges": r})]),
    "nlink_parser/msg/LinktrackNodeframe2": (
        NUMBERS,
        lambda r: [("/n", {"role": 2, "nodes": nodes(r)})],
    ),
    "nlink_parser/msg/LinktrackNodeframe3": (
        NUMBERS,
        each(
            lambda m, v: (f"/n{m}", {"role": 1, "id": m, "nodes": [{"role": 2, "id": 0, "dis": v}]})
        ),
    ),
    "nlink_parser/msg/LinktrackTagframe0": (
        NUMBERS,
        lambda r: [("/n", {"dis_arr": [*r, 0, 0, 0]})],
    ),
    "uwb_driver/msg/UwbRange": (
        TENS,
        each(lambda m, v: ("/uwb", {"requester_id": 200, "responder_id": 10 + m, "distance": v})),
    ),
    "uwb_ros/msg/RangeStamped": (
        TENS,
        each(
            lambda m, v: (
                "/uwb",
                {"from_id": [1, 10 + m][m % 2], "to_id": [10 + m, 1][m % 2], "range": v},
            )
        ),
    ),
    "uwb_msgs/msg/TwoWayRangeStamped": (
        TENS,
        each(
            lambda m, v: (
                "/twr",
                {"UWB_ID1": 10 + m, "type_ID1": 65, "UWB_ID2": 1, "range_raw": v, "LOS": True},
            )
        ),
    ),
    "gtec_msgs/msg/Ranging": (
        NUMBERS,
        each(lambda m, v: ("/toa", {"anchorId": m, "range": round(1e3 * v)})),
    ),
    "mrpt_msgs/msg/ObservationRangeBeacon": (
        NUMBERS,
        lambda r: [
            (
                "/beacons",
                {"sensed_data": [{"id": m - 1, "range": v} for m, v in enumerate([9.0, *r])]},
            )
        ],
    ),
    "pozyx_ros_examples/msg/DeviceRange": (
        NAMES,
        each(lambda m, v: (f"/pozyx/AN{m}/range", {"distance": round(1e3 * v)})),
    ),
    "std_msgs/msg/Float64": (
        NAMES,
        each(lambda m, v: (f"/dwm1001/tag/dog/to/anchor/AN{m}/distance", {"data": v})),
    ),
    "sensor_msgs/msg/Range": (
        NAMES,
        each(lambda m, v: (f"/uwb/AN{m}", {"range": v, "max_range": 50.0})),
    ),
}
UNKNOWN = each(lambda m, v: ("/ping", {"buoy": NAMES[m], "slant": v}))


@pytest.fixture(scope="module")
def stores():
    found = {1: get_typestore(Stores.ROS1_NOETIC), 2: get_typestore(Stores.ROS2_JAZZY)}
    for store in found.values():
        for name, text in DEFINITIONS.items():
            store.register(get_types_from_msg(text.replace("; ", "\n"), name))
    return found


def build(store, name, given):
    """A message with these fields, and zeros in the others."""

    def value(description, own):
        kind, detail = description
        if kind.name == "NAME":
            return build(store, detail, own or {})
        if kind.name == "BASE":
            return own if own is not None else "" if detail[0] == "string" else 0
        inner, length = detail
        own = own if own is not None else [None] * length
        items = [value(inner, item) for item in own]
        return (
            items
            if inner[0].name == "NAME" or inner[1][0] == "string"
            else np.array(items, inner[1][0])
        )

    return store.types[name](*(value(own, given.get(key)) for key, own in store.fielddefs[name][1]))


@pytest.fixture
def write(stores, walk, tmp_path):
    def write(kind, messages, version=2, storage="MCAP", clock=START, compressed=False):
        store, path = stores[version], tmp_path / ("run.bag" if version == 1 else "run")
        plugin = rosbag2.StoragePlugin[storage]
        writer = (
            rosbag1.Writer(path)
            if version == 1
            else rosbag2.Writer(path, version=8, storage_plugin=plugin)
        )
        if compressed:
            writer.set_compression(rosbag2.CompressionMode.FILE, rosbag2.CompressionFormat.ZSTD)
        serialize = store.serialize_ros1 if version == 1 else store.serialize_cdr
        connections = {}
        with writer:
            for n, (ranges, place) in enumerate(
                zip(walk.ranges.tolist(), walk.places, strict=True)
            ):
                header = {"stamp": {"sec": clock + n // 10, "nanosec": n % 10 * 10**8}}
                pose = {"position": dict(zip("xyz", place, strict=True)), "orientation": {"w": 1}}
                odometry = ("/odom", "nav_msgs/msg/Odometry", {"pose": {"pose": pose}})
                for topic, own, fields in [odometry, *((t, kind, f) for t, f in messages(ranges))]:
                    if topic not in connections:
                        connections[topic] = writer.add_connection(topic, own, typestore=store)
                    message = build(store, own, fields | {"header": header})
                    writer.write(
                        connections[topic], START * 10**9 + n * 10**8, serialize(message, own)
                    )
        return path

    return write


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("kind", DRIVERS)
def test_each_type_is_solved_with_no_flag(write, check, walk, capsys, kind, version):
    ids, messages = DRIVERS[kind]
    path = write(kind, messages, version)
    check(read_ranges(path), ids, START)
    assert main(["solve", str(path), "--json", *["--track", "/odom"] * (version == 2)]) == 0
    sensors = json.loads(capsys.readouterr().out)["sensors"]
    found = np.array([sensor["position"] for sensor in sensors])
    assert [sensor["id"] for sensor in sensors] == ids
    assert aligned_errors(found, walk.anchors).mean() < (0.03 if version == 2 else 0.2)


def test_another_type_needs_only_its_fields(write, check):
    path = write("acme/msg/Ping", UNKNOWN)
    with pytest.raises(InputError, match=r"--columns anchor=FIELD.*/ping has header, buoy, slant"):
        read_ranges(path)
    check(read_ranges(path, columns="anchor=buoy,range=slant"), NAMES, START)
    with pytest.raises(InputError, match='no field "slnt" \\(did you mean "slant"'):
        read_ranges(path, columns="anchor=buoy,range=slnt")


@pytest.mark.parametrize("compressed", [False, True])
def test_a_storage_file_named_directly(write, check, tmp_path, compressed):
    kind = "gtec_msgs/msg/Ranging"
    path = write(kind, DRIVERS[kind][1], storage="SQLITE3", compressed=compressed)
    (file,) = path.glob("*.db3*")
    check(read_ranges(file), NUMBERS, START)
    check(read_ranges(shutil.move(file, tmp_path)), NUMBERS, START)


def test_topics(write):
    def twice(ranges):
        return [
            (topic, {"anchor_ids": NAMES, "ranges": ranges, "tag_id": "T"})
            for topic in ("/raw", "/smooth")
        ]

    path = write("jssl_ros/msg/Ranges", twice)
    with pytest.raises(InputError, match="choose with --topic /raw"):
        read_ranges(path)
    assert len(read_ranges(path, topics=["r*"]).ranges.value) == 600
    with pytest.raises(InputError, match='no topic /rav \\(did you mean "/raw"'):
        read_ranges(path, topics=["/rav"])
    with pytest.raises(InputError, match=r"no poses on /odo .*: its poses are on /odom"):
        read_poses(path, "/odo")


def test_poses_follow_the_clock_of_ranges_without_stamps(write, walk):
    kind = "gtec_msgs/msg/Ranging"
    assert_allclose(
        read_poses(write(kind, DRIVERS[kind][1], clock=50)).time - START, walk.time, atol=1e-5
    )


def test_a_lever_arm_comes_from_the_message(write):
    fields = {"requester_id": 200, "antenna": 1, "rqst_antenna_offset": {"y": 0.45}}
    messages = each(lambda m, v: ("/uwb", fields | {"responder_id": m, "distance": v}))
    assert read_ranges(write("uwb_driver/msg/UwbRange", messages)).levers == {"200-1": (0, 0.45, 0)}


def test_a_dump_of_a_list_that_varies_in_length(read, walk):
    names = ",".join(f"field.nodes{n}.{key}" for n in range(2) for key in ("role", "id", "dis"))
    rows = [f"%time,field.role,field.id,{names}"]
    for n, ranges in enumerate(walk.ranges):
        heard = ",".join(f"1,{m},{value}" for m, value in enumerate(ranges[: 2 + n % 4]))
        rows.append(f"{START * 10**9 + n * 10**8},2,0,{heard}")
    log = read("\n".join(rows)).in_metres(343.0)
    assert_allclose(log.range[log.anchor == "4"], walk.ranges[3::4, 4])
    assert set(log.tag) == {"tag0"}
