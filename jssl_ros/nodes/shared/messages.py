"""Conversion between the library's types and ROS messages."""

import math
from array import array
from collections.abc import Iterable, Sequence

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, Pose, PoseArray, PoseWithCovarianceStamped, Quaternion
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from scipy.spatial.transform import Rotation
from std_msgs.msg import Header

from jssl_ros import msg
from jssl_ros.arrays import Bools, Floats
from jssl_ros.errors import InputError
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.toa_matrix import SECOND, Stamped, check_bytes, decode
from jssl_ros.result import ArrayPose

UNKNOWN_VARIANCE = 1e6  # stands for infinity, which a Kalman filter cannot take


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
    check_bytes(serialized)
    try:
        message = deserialize_message(serialized, msg.ToaMatrix)
    except (RuntimeError, ValueError, MemoryError, SystemError) as error:
        raise InputError(f"not a readable ToaMatrix: {error}") from error
    return decode(message)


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
