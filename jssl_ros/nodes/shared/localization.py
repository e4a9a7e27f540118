"""The whole of a Result as a Localization message, and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose
from scipy.spatial.transform import Rotation
from std_msgs.msg import Header

from jssl_ros import msg
from jssl_ros.nodes.shared.messages import (
    array_poses,
    from_points,
    placed,
    to_doubles,
    to_points,
    to_time,
)
from jssl_ros.result import Advice, ArrayPose, Geometry, Result
from jssl_ros.rig import Rig


def to_localization(
    result: Result, header: Header, source_stamps: Sequence[int], *, sensors_held: bool = False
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
        sensors_held=sensors_held,
        sensors=_estimates(result, "sensor"),
        sources=_estimates(result, "source"),
        source_stamps=[to_time(stamp) for stamp in source_stamps],
        arrays=_array_estimates(result),
        best_fit=_geometry(result.best_fit),
        alternatives=[_geometry(each) for each in result.alternatives],
        speed=float(result.rig.speed),
        offset_model=result.rig.offsets,
        noise=float(result.noise),
        rms_residual=float(result.rms_residual),
        residuals=to_doubles(result.residuals),
        outliers=np.flatnonzero(result.outliers).tolist(),
    )


def from_localization(message: msg.Localization) -> Result:
    """The result that a message carries. Of the rig, that is only speed and offset model."""
    shape = len(message.sensors), len(message.sources)
    outliers = np.zeros(shape, dtype=bool)
    outliers.flat[list(message.outliers)] = True
    per_point: dict[str, Any] = {}
    for kind, estimates in (("sensor", message.sensors), ("source", message.sources)):
        per_point |= {
            f"{kind}_ids": tuple(each.id for each in estimates),
            f"{kind}s": from_points([each.position for each in estimates]),
            f"{kind}_covariance": np.reshape([each.covariance for each in estimates], (-1, 3, 3)),
            f"{kind}_radius": np.array([each.radius for each in estimates]),
            f"{kind}_offsets": np.array([each.offset for each in estimates]),
            f"{kind}_flips": np.array([each.flips for each in estimates], dtype=bool),
        }
    best_fit, *alternatives = (
        Geometry(from_points(each.sensors), from_points(each.sources))
        for each in (message.best_fit, *message.alternatives)
    )
    return Result(
        status=message.status,
        reason=message.reason,
        advice=tuple(Advice(a.kind, a.text, tuple(a.ids), a.count) for a in message.advice),
        best_fit=best_fit,
        alternatives=alternatives,
        frame_known=message.frame_known,
        handedness_known=message.handedness_known,
        cut_short=message.cut_short,
        noise=message.noise,
        rms_residual=message.rms_residual,
        residuals=np.reshape(message.residuals, shape),
        outliers=outliers,
        arrays=tuple(map(_array_pose, message.arrays)),
        rig=Rig(speed=message.speed, offsets=message.offset_model),
        **per_point,
    )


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


def _array_estimates(result: Result) -> list[msg.ArrayEstimate]:
    poses = array_poses(result.arrays)
    return [
        msg.ArrayEstimate(
            id=each.name,
            sensor_ids=list(result.rig.arrays[each.name]),
            placed=each.name in poses,
            pose=poses.get(each.name, Pose()),
            orientation_known=bool(each.orientation_known),
            orientation_radius=float(each.orientation_radius),
        )
        for each in result.arrays
    ]


def _array_pose(estimate: msg.ArrayEstimate) -> ArrayPose:
    turn = estimate.pose.orientation
    known = 1.0 if estimate.placed else np.nan
    return ArrayPose(
        estimate.id,
        known * from_points([estimate.pose.position])[0],
        known * Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_matrix(),
        estimate.orientation_known,
        estimate.orientation_radius,
    )
