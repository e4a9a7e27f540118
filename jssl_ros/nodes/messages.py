"""Conversion between the library's types and ROS messages."""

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
from jssl_ros.result import ArrayPose, Geometry, Result, SourceFix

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
        toa=_doubles(measurements.values),
        stddev=[] if measurements.stddev is None else _doubles(measurements.stddev),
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


def to_pose(position: Floats, rotation: Floats) -> Pose:
    x, y, z, w = Rotation.from_matrix(rotation).as_quat().tolist()
    return Pose(position=to_points(position[None])[0], orientation=Quaternion(x=x, y=y, z=z, w=w))


def to_pose_array(positions: Floats, header: Header) -> PoseArray:
    """The placed ones of (P, 3) points."""
    points = to_points(positions[placed(positions)])
    return PoseArray(header=header, poses=[Pose(position=point) for point in points])


def to_array_poses(arrays: Iterable[ArrayPose], header: Header) -> PoseArray:
    """The placed ones of the arrays."""
    poses = [to_pose(each.position, each.rotation) for each in arrays if placed(each.position)]
    return PoseArray(header=header, poses=poses)


def to_source_pose(fix: SourceFix, header: Header) -> PoseWithCovarianceStamped:
    """A placed source. Arrival times say nothing of its orientation."""
    covariance = np.eye(6) * UNKNOWN_VARIANCE
    if np.isfinite(fix.covariance).all():
        covariance[:3, :3] = fix.covariance
    message = PoseWithCovarianceStamped(header=header)
    message.pose.pose.position = to_points(fix.position[None])[0]
    message.pose.covariance = covariance.ravel()
    return message


def to_localization(
    result: Result, header: Header, source_stamps: Sequence[int]
) -> msg.Localization:
    return msg.Localization(
        header=header,
        status=str(result.status),
        reason=result.reason,
        advice=[
            msg.Advice(kind=each.kind, text=each.text, ids=list(each.ids), count=int(each.count))
            for each in result.advice
        ],
        frame_known=bool(result.frame_known),
        handedness_known=bool(result.handedness_known),
        cut_short=bool(result.cut_short),
        sensors=_estimates(result, "sensor"),
        sources=_estimates(result, "source"),
        source_stamps=[to_time(stamp) for stamp in source_stamps],
        arrays=[_array_estimate(each, result.rig.arrays[each.name]) for each in result.arrays],
        best_fit=_geometry(result.best_fit),
        alternatives=[_geometry(each) for each in result.alternatives],
        offset_model=result.rig.offsets,
        noise=float(result.noise),
        rms_residual=float(result.rms_residual),
        residuals=_doubles(result.residuals),
        outliers=np.flatnonzero(result.outliers).tolist(),
    )


def positions_of(estimates: Sequence[msg.PointEstimate]) -> Floats:
    """The (P, 3) positions in the sensors or sources of a Localization."""
    return np.array([(each.position.x, each.position.y, each.position.z) for each in estimates])


def placed(positions: Floats) -> Bools:
    return np.isfinite(positions).all(axis=-1)


def _doubles(values: Floats) -> array:
    return array("d", np.asarray(values, dtype=float).tobytes())


def _geometry(geometry: Geometry) -> msg.Geometry:
    return msg.Geometry(sensors=to_points(geometry.sensors), sources=to_points(geometry.sources))


def _estimates(result: Result, kind: str) -> list[msg.PointEstimate]:
    positions = getattr(result, f"{kind}s")
    columns = {
        "id": getattr(result, f"{kind}_ids"),
        "placed": placed(positions).tolist(),
        "position": to_points(positions),
        "covariance": getattr(result, f"{kind}_covariance").reshape(-1, 9),
        "radius": getattr(result, f"{kind}_radius").tolist(),
        "offset": getattr(result, f"{kind}_offsets").tolist(),
        "flips": getattr(result, f"{kind}_flips").tolist(),
    }
    rows = zip(*columns.values(), strict=True)
    return [msg.PointEstimate(**dict(zip(columns, row, strict=True))) for row in rows]


def _array_estimate(pose: ArrayPose, members: Iterable[str]) -> msg.ArrayEstimate:
    is_placed = bool(placed(pose.position))
    return msg.ArrayEstimate(
        id=pose.name,
        sensor_ids=list(members),
        placed=is_placed,
        pose=to_pose(pose.position, pose.rotation) if is_placed else Pose(),
        orientation_known=bool(pose.orientation_known),
        orientation_radius=float(pose.orientation_radius),
    )
