"""The whole result as JSON, and its points as CSV."""

import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np

from jssl_ros.formats.points import Point, points_of
from jssl_ros.formats.tables.labels import guard
from jssl_ros.formats.tables.write import csv_text
from jssl_ros.result import Geometry, Result

JSON_VERSION = 1


def to_csv(result: Result) -> str:
    """One row a point. What is not known is left blank."""
    rows = [["id", "kind", "x", "y", "z", "radius", "offset"]]
    for point in points_of(result, "sensor") + points_of(result, "source"):
        values = [*point.position.tolist(), point.radius, point.offset]
        rows.append(
            [guard(point.id), point.kind, *("" if math.isnan(v) else repr(v) for v in values)]
        )
    return csv_text(rows)


def to_json(result: Result) -> str:
    """One object, with one point, entry or geometry a line. NaN and infinity become null."""
    content = {
        "version": JSON_VERSION,
        "status": result.status,
        "reason": result.reason,
        "advice": [asdict(advice) for advice in result.advice],
        "frame_known": bool(result.frame_known),
        "handedness_known": bool(result.handedness_known),
        "cut_short": bool(result.cut_short),
        "speed": _finite(result.rig.speed),
        "offsets": result.rig.offsets,
        "noise": _finite(result.noise),
        "rms_residual": _finite(result.rms_residual),
        "sensors": [_point(point) for point in points_of(result, "sensor")],
        "sources": [_point(point) for point in points_of(result, "source")],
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
