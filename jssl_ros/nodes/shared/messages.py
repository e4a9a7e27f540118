"""Conversion between the library's types and ROS messages."""

import math
from array import array
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import (
    Point,
    Pose,
    PoseArray,
    PoseWithCovarianceStamped,
    Quaternion,
    TransformStamped,
)
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from scipy.spatial.transform import Rotation
from std_msgs.msg import Header

from jssl_ros import msg
from jssl_ros.arrays import Bools, Floats
from jssl_ros.errors import InputError
from jssl_ros.formats.drivers import pose_of
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.toa_matrix import SECOND, Stamped, check_bytes, decode
from jssl_ros.result import ArrayPose
from jssl_ros.robot import odometry
from jssl_ros.robot.filters import UNKNOWN_VARIANCE

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

_FARTHEST = 1e9  # metres


def latched(depth: int = 1) -> QoSProfile:
    """Reliable, and kept for subscribers that come later."""
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def to_time(nanoseconds: int) -> Time:
    sec, nanosec = divmod(nanoseconds, SECOND)
    return Time(sec=sec, nanosec=nanosec)


def to_toa_matrix(
    measurements: Measurements, header: Header, source_stamps: Sequence[int] = ()
) -> msg.ToaMatrix:
    """``measurements`` are in seconds, ``source_stamps`` in nanoseconds."""
    return msg.ToaMatrix(
        header=header,
        sensor_ids=list(measurements.sensor_ids),
        source_ids=list(measurements.source_ids),
        source_stamps=[to_time(stamp) for stamp in source_stamps],
        toa=to_doubles(measurements.values),
        stddev=[] if measurements.stddev is None else to_doubles(measurements.stddev),
        speed=float(measurements.speed or 0.0),
    )


def from_serialized(serialized: bytes) -> Stamped:
    """The checked content of a serialised ToaMatrix, in seconds."""
    return decode(deserialized(serialized, msg.ToaMatrix))


def deserialized(serialized: bytes, kind: type) -> Any:
    check_bytes(serialized)
    try:
        return deserialize_message(serialized, kind)
    except (RuntimeError, ValueError, MemoryError, SystemError) as error:
        raise InputError(f"not a readable {kind.__name__}: {error}") from error


def to_ranges(
    stamp: int,
    tag: str,
    anchors: Iterable[str],
    metres: Iterable[float],
    stddev: Iterable[float] = (),
) -> msg.Ranges:
    return msg.Ranges(
        header=Header(stamp=to_time(stamp)),
        tag_id=tag,
        anchor_ids=list(anchors),
        ranges=array("d", metres),
        stddev=array("d", stddev),
    )


def to_odometry(stamp: int, pose: odometry.Pose) -> Odometry:
    header = Header(stamp=to_time(stamp), frame_id="odom")
    message = Odometry(header=header, child_frame_id="base_link")
    fill_pose(message.pose.pose, pose)
    return message


def from_pose(message: Any) -> odometry.Pose:
    """The checked pose of an odometry, a pose or a transform."""
    position, turn = pose_of(message)
    if not math.hypot(*position) < _FARTHEST:
        raise InputError(f"a pose has the position {position}")
    if turn is None or not 0.5 < math.hypot(*turn) < 2:
        raise InputError(f"a pose has the orientation {turn}, which is no unit quaternion")
    return odometry.Pose(np.array(position), odometry.from_quaternion(*turn))


def fill_pose(message: Pose, pose: odometry.Pose) -> None:
    place, turn = message.position, message.orientation
    place.x, place.y, place.z = pose.position.tolist()
    turn.x, turn.y, turn.z, turn.w = odometry.to_quaternion(pose.rotation)


def to_pose(pose: odometry.Pose) -> Pose:
    fill_pose(message := Pose(), pose)
    return message


def to_transform(pose: Pose, header: Header, child: str) -> TransformStamped:
    message = TransformStamped(header=header, child_frame_id=child)
    shift, place = message.transform.translation, pose.position
    shift.x, shift.y, shift.z = place.x, place.y, place.z
    message.transform.rotation = pose.orientation
    return message


def to_points(positions: Floats) -> list[Point]:
    return [Point(x=x, y=y, z=z) for x, y, z in positions.tolist()]


def from_points(points: Iterable[Point]) -> Floats:
    return np.array([(point.x, point.y, point.z) for point in points]).reshape(-1, 3)


def to_poses(positions: Floats, rotations: Floats) -> list[Pose]:
    """From (P, 3) positions and (P, 3, 3) rotations, all finite."""
    quaternions = Rotation.from_matrix(rotations).as_quat().tolist() if len(rotations) else []
    return [
        Pose(position=point, orientation=Quaternion(x=x, y=y, z=z, w=w))
        for point, (x, y, z, w) in zip(to_points(positions), quaternions, strict=True)
    ]


def to_pose_array(positions: Floats, header: Header) -> PoseArray:
    """The placed ones of (P, 3) points."""
    poses = []
    for x, y, z in positions.tolist():
        if math.isfinite(x + y + z):
            poses.append(pose := Pose())  # which makes a Point even if it is given one
            pose.position.x, pose.position.y, pose.position.z = x, y, z
    return PoseArray(header=header, poses=poses)


def array_poses(arrays: Iterable[ArrayPose]) -> dict[str, Pose]:
    """The placed ones of the arrays, by name."""
    arrays = [each for each in arrays if placed(each.position)]
    poses = to_poses(
        np.array([each.position for each in arrays]), np.array([each.rotation for each in arrays])
    )
    return {each.name: pose for each, pose in zip(arrays, poses, strict=True)}


def to_source_pose(position: Floats, spread: Floats, header: Header) -> PoseWithCovarianceStamped:
    """A placed source with its (3, 3) covariance. Arrival times say nothing of orientation."""
    covariance = np.eye(6) * UNKNOWN_VARIANCE
    if np.isfinite(spread).all():
        covariance[:3, :3] = spread
    message = PoseWithCovarianceStamped(header=header)
    message.pose.pose.position = to_points(position[None])[0]
    message.pose.covariance = covariance.ravel()
    return message


def placed(positions: Floats) -> Bools:
    return np.asarray(np.isfinite(positions).all(axis=-1))


def to_doubles(values: Floats) -> array:
    return array("d", np.asarray(values, dtype=float).tobytes())
