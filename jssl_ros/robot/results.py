"""From the result of one stretch to the map that is published."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.calibration import common_offset, located
from jssl_ros.result import Geometry, Result
from jssl_ros.rig import Rig
from jssl_ros.solver.statistics import SPHERE_95


def thinned(result: Result, count: int) -> Result:
    """With at most ``count`` sources, evenly spread, among them the first and the last."""
    total = len(result.sources)
    if total <= count or result.trajectory is None:
        return result
    kept = np.linspace(0, total - 1, count).round().astype(int)
    path = result.trajectory
    return replace(
        result,
        **{name: _taken(value, kept) for name, value in _fields(result, "source").items()},
        residuals=result.residuals[:, kept],
        outliers=result.outliers[:, kept],
        best_fit=Geometry(result.best_fit.sensors, result.best_fit.sources[kept]),
        alternatives=[Geometry(each.sensors, each.sources[kept]) for each in result.alternatives],
        trajectory=replace(
            path,
            **{name: _taken(getattr(path, name), kept) for name in ("time", "tags", "orientation")},
        ),
    )


def among_anchors(result: Result) -> Result:
    """With the doubts that hold where the anchors carry the frame: those of their shape."""
    shape = result.sensor_shape_radius
    if shape is None or result.status != "unique":
        return result
    covariance = result.sensor_covariance.copy()
    for row in np.flatnonzero(np.isfinite(covariance).all(axis=(1, 2)) & np.isfinite(shape)):
        variances, axes = np.linalg.eigh(covariance[row])
        covariance[row] = axes * np.minimum(variances, (shape[row] / 1.96) ** 2) @ axes.T
    return replace(
        result, sensor_covariance=covariance, sensor_radius=np.fmin(result.sensor_radius, shape)
    )


def frame_doubt(result: Result) -> Floats:
    """The (3, 3) covariance that ``among_anchors`` takes from an anchor, in the mean."""
    taken = result.sensor_covariance - among_anchors(result).sensor_covariance
    taken = taken[np.isfinite(taken).all(axis=(1, 2))]
    return taken.mean(axis=0) if len(taken) else np.zeros((3, 3))


def with_frame_doubt(result: Result, doubt: Floats) -> Result:
    radius = SPHERE_95 * np.sqrt(np.abs(np.linalg.eigvalsh(doubt)[-1]))
    return replace(
        result,
        sensor_covariance=result.sensor_covariance + doubt,
        sensor_radius=np.hypot(result.sensor_radius, radius),
    )


def with_anchors(result: Result, known: Rig, dropped: Collection[str]) -> Result:
    """With the anchors of ``known`` that the result lacks, and without the ``dropped``."""
    places = located(known)
    lacking = [name for name in places if name not in result.sensor_ids]
    ids = (*result.sensor_ids, *lacking)
    order = sorted(
        (row for row, name in enumerate(ids) if name not in dropped), key=ids.__getitem__
    )
    positions = np.reshape([places[name] for name in lacking], (-1, 3))
    radii = [SPHERE_95 * known.positions[name].stddev for name in lacking]
    saved = known.calibration
    shared = common_offset(result)
    added: dict[str, Any] = {
        "sensors": positions,
        "sensor_covariance": np.reshape([known.covariance_of(n) for n in lacking], (-1, 3, 3)),
        "sensor_flips": np.array([bool(saved and n in saved.flips) for n in lacking], bool),
        "sensor_offsets": [known.sensor_offsets.get(name, shared) - shared for name in lacking],
    }

    def rows(own: Any, more: Any) -> Any:
        return None if own is None else np.concatenate([own, more])[order]

    def geometry(old: Geometry) -> Geometry:
        return Geometry(rows(old.sensors, positions), old.sources)

    own = _fields(result, "sensor") | {"sensor_ids": None}
    fields = {name: rows(value, added.get(name, radii)) for name, value in own.items()}
    fields["sensor_ids"] = _taken(ids, order)
    unheard = np.full((len(lacking), len(result.sources)), np.nan)
    return replace(
        result,
        **fields,
        residuals=rows(result.residuals, unheard),
        outliers=rows(result.outliers, unheard > 0),
        best_fit=geometry(result.best_fit),
        alternatives=[geometry(each) for each in result.alternatives],
    )


def independent_noise(result: Result) -> float:
    """The noise to give a filter that takes ranges as independent, though their errors persist."""
    residuals: Floats = np.where(result.outliers, np.nan, result.residuals)
    residuals = np.clip(residuals, -3 * result.noise, 3 * result.noise)
    first, second = residuals[:, :-1], residuals[:, 1:]
    both = np.isfinite(first + second)
    power = np.sum(first[both] ** 2)
    persistence = np.clip(first[both] @ second[both] / power, 0, 0.8) if power else 0.0
    return max(float(result.noise * np.sqrt((1 + persistence) / (1 - persistence))), 1e-4)


def _fields(result: Result, kind: str) -> dict[str, Any]:
    """Those that hold a value for each sensor, or for each source."""
    return {name: value for name, value in vars(result).items() if name.startswith(kind)}


def _taken(values: Any, kept: Any) -> Any:
    if isinstance(values, tuple):
        return tuple(values[index] for index in kept)
    return None if values is None else values[kept]
