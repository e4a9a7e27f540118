"""The whole result as JSON, and its points as CSV."""

import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np

from jssl_ros.formats.points import Point, points_of
from jssl_ros.formats.tables.labels import guard
from jssl_ros.formats.tables.write import csv_text
from jssl_ros.result import Geometry, Result, Trajectory

JSON_VERSION = 1


def to_csv(result: Result) -> str:
    """One row a point. What is not known is left blank."""
    rows = [["id", "kind", "x", "y", "z", "radius", "offset"]]
    times = [math.nan] * len(result.sensors)
    if result.trajectory:
        rows[0].append("time")
        times += result.trajectory.time.tolist()
    for row, point in enumerate(points_of(result, "sensor") + points_of(result, "source")):
        values = [*point.position.tolist(), point.radius, point.offset]
        values += times[row : row + 1] if result.trajectory else []
        rows.append(
            [guard(point.id), point.kind, *("" if math.isnan(v) else repr(v) for v in values)]
        )
    return csv_text(rows)


def to_json(result: Result) -> str:
    """One object, with one point, entry or geometry a line. NaN and infinity become null."""
    trajectory = result.trajectory
    content = {
        "version": JSON_VERSION,
        "status": result.status,
        "reason": result.reason,
        "advice": [asdict(each) | {"radius": _finite(each.radius)} for each in result.advice],
        "frame_known": bool(result.frame_known),
        "handedness_known": bool(result.handedness_known),
        "cut_short": bool(result.cut_short),
        "speed": _finite(result.rig.speed),
        "offsets": result.rig.offsets,
        "scale": _finite(result.scale),
        "scale_stddev": _finite(result.scale_stddev),
        "noise": _finite(result.noise),
        "rms_residual": _finite(result.rms_residual),
        "sensors": _sensors(result),
        "sources": _sources(result),
        "trajectory": trajectory and _trajectory(trajectory),
        "clocks": [
            clock._asdict() | {"start": _finite(clock.start), "drift": _finite(clock.drift)}
            for clock in result.clocks
        ],
        "moved": [
            {
                "sensor": move.sensor_id,
                "source": move.source_id,
                "time": _finite(move.time),
                "distance": _finite(move.distance),
            }
            for move in result.moved
        ],
        "arrays": [
            {
                "name": pose.name,
                "position": _finite(pose.position),
                "rotation": _finite(pose.rotation),
                "orientation_known": bool(pose.orientation_known),
                "orientation_radius": _finite(pose.orientation_radius),
            }
            for pose in result.arrays
        ],
        "outliers": [
            {
                "sensor": result.sensor_ids[row],
                "source": result.source_ids[column],
                "residual": _finite(result.residuals[row, column]),
            }
            for row, column in np.argwhere(result.outliers)
        ],
        "best_fit": _geometry(result.best_fit),
        "alternatives": [_geometry(geometry) for geometry in result.alternatives],
    }
    return "{\n" + ",\n".join(f'  "{k}": {_lines(v)}' for k, v in content.items()) + "\n}\n"


def _lines(value: Any) -> str:
    if not isinstance(value, list) or not value:
        return json.dumps(value, allow_nan=False)
    return "[\n" + ",\n".join(f"    {json.dumps(v, allow_nan=False)}" for v in value) + "\n  ]"


def _sensors(result: Result) -> list[dict[str, Any]]:
    radii = {"shape_radius": result.sensor_shape_radius}
    radii["systematic_radius"] = result.sensor_systematic_radius
    return [
        _point(point) | {key: _entry(values, row) for key, values in radii.items()}
        for row, point in enumerate(points_of(result, "sensor"))
    ]


def _sources(result: Result) -> list[dict[str, Any]]:
    sources = [_point(point) for point in points_of(result, "source")]
    if trajectory := result.trajectory:
        for row, source in enumerate(sources):
            source["time"] = _entry(trajectory.time, row)
            source["tag"] = trajectory.tags[row] if trajectory.tags else None
            source["orientation"] = _entry(trajectory.orientation, row)
    return sources


def _trajectory(trajectory: Trajectory) -> dict[str, Any]:
    fit = trajectory.odometry
    odometry = fit and {key: _finite(value) for key, value in fit._asdict().items()}
    return {"lag": _finite(trajectory.lag), "odometry": odometry}


def _entry(values: Any, row: int) -> Any:
    return None if values is None else _finite(values[row])


def _point(point: Point) -> dict[str, Any]:
    return {
        "id": point.id,
        "position": _finite(point.position),
        "radius": _finite(point.radius),
        "covariance": _finite(point.covariance),
        "offset": _finite(point.offset),
        "flips": point.flips,
    }


def _geometry(geometry: Geometry) -> dict[str, Any]:
    return {
        "sensors": [_finite(position) for position in geometry.sensors],
        "sources": [_finite(position) for position in geometry.sources],
    }


def _finite(values: Any) -> Any:
    array = np.asarray(values, dtype=float)
    return array.tolist() if np.isfinite(array).all() else None
