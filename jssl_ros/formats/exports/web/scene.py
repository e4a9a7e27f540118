"""The scene in three dimensions, to turn and zoom."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from jssl_ros.arrays import Floats
from jssl_ros.formats.exports.web.style import LAYOUT, label
from jssl_ros.formats.points import (
    GHOST,
    SENSOR,
    SOURCE,
    in_frame_of,
    near_origin,
    paths_of,
    stacked,
)
from jssl_ros.formats.summary import size
from jssl_ros.result import Geometry, Result
from jssl_ros.solver.statistics import SPHERE_95

_FEW = 100  # up to this many points of a kind get ellipsoids
_NAMED = 40  # and up to this many get their names
_RINGS, _SPOKES = 9, 16
_HINT = (
    "Drag to turn, scroll to zoom, and click an entry of the legend to switch it on or off. "
    "Each ellipsoid holds its point with 95 % probability."
)


def draw_scene(result: Result, truth: Geometry | None) -> tuple[Any, str]:
    """The figure, or None if nothing is placed, and a line on how to read it."""
    points = stacked(result)
    if not np.isfinite(points).any():
        return None, ""
    origin, axis_names = near_origin(points)
    count, paths = len(result.sensors), paths_of(result)
    low, high = np.nanmin(points - origin, axis=0), np.nanmax(points - origin, axis=0)
    extent = max(float((high - low).max()), 1e-3)
    traces = []
    for kind, colour in (("sensor", SENSOR), ("source", SOURCE)):
        places = getattr(result, f"{kind}s") - origin
        if kind == "source" and paths:
            traces += _paths(result, places, paths)
        elif len(places):
            traces.append(_markers(result, kind, places, colour))
        if 0 < len(places) <= (5 * _FEW if kind == "sensor" else _FEW):
            covariances = getattr(result, f"{kind}_covariance")
            traces += _ellipsoids(places, covariances, extent, f"{kind}s, 95 %", colour)
    others = [g for g in result.alternatives if not np.allclose(stacked(g), points, equal_nan=True)]
    for number, other in enumerate(others[:8], 1):
        name = f"alternative {number}"
        style = {"legendgroup": name, "visible": "legendonly", "name": name}
        marker = {"color": GHOST, "symbol": "diamond", "size": 4}
        text = list(map(label, result.sensor_ids))
        traces.append(_trace(other.sensors - origin, "markers", marker=marker, text=text, **style))
        mode = "lines" if len(paths) == 1 else "markers"
        moved = (other.sources - origin)[:: len(other.sources) // 5000 + 1]
        small = {"marker": {"color": GHOST, "size": 2}, "line": {"color": GHOST, "width": 1}}
        traces.append(_trace(moved, mode, showlegend=False, **small, **style))
    if truth is not None:
        known = (in_frame_of(result, truth) - origin)[: count + _FEW]
        traces.append(_trace(known, "markers", name="truth", marker={"color": "black", "size": 2}))
    axes: dict[str, Any] = {
        f"{a}axis": {"title": name} for a, name in zip("xyz", axis_names, strict=True)
    }
    axes["annotations"] = _names(result, points - origin)
    figure = go.Figure(traces)
    figure.update_layout(
        **LAYOUT,
        height=640,
        margin={"l": 0, "r": 0, "t": 0, "b": 0},
        legend={"y": 0.92, "itemsizing": "constant"},
        scene={**axes, **_box(points - origin, [stacked(g) - origin for g in others[:8]], traces)},
    )
    return figure, _HINT


def _names(result: Result, points: Floats) -> list[dict[str, Any]]:
    """As annotations, which the walls of the scene do not cut off as they do a trace's text."""
    names = []
    for kind, colour, first in (("sensor", SENSOR, 0), ("source", SOURCE, len(result.sensors))):
        ids = getattr(result, f"{kind}_ids")
        for name, place in zip(ids if len(ids) <= _NAMED else (), points[first:], strict=False):
            if np.isfinite(place).all():
                style = {"showarrow": False, "yshift": 11, "font": {"color": colour, "size": 11}}
                names.append({"text": label(name), **dict(zip("xyz", place, strict=True)), **style})
    return names


def _box(points: Floats, others: list[Floats], traces: list[Any]) -> dict[str, Any]:
    """Axes of one scale that hold all that can be switched on, also around a flat scene."""
    shells = [np.column_stack([t.x, t.y, t.z]) for t in traces if t.type == "mesh3d"]
    every = np.vstack([points, *others, *shells])
    low, high = np.nanmin(every, axis=0), np.nanmax(every, axis=0)
    widest = max(float((high - low).max()), 1e-3)
    half = 0.54 * np.maximum(high - low, 0.2 * widest)
    box: dict[str, Any] = {"aspectmode": "manual"}
    box["aspectratio"] = dict(zip("xyz", 1.35 * half / half.max(), strict=True))
    for axis, middle, reach in zip("xyz", (low + high) / 2, half, strict=True):
        box[f"{axis}axis_range"] = [middle - reach, middle + reach]
    return box | {"camera": {"eye": {"x": 0.9, "y": -1.55, "z": 1.05}, "center": {"z": -0.15}}}


def _trace(points: Floats, mode: str, **style: Any) -> Any:
    x, y, z = points.astype(np.float32).T
    return go.Scatter3d(x=x, y=y, z=z, mode=mode, **style)


def _markers(result: Result, kind: str, places: Floats, colour: str) -> Any:
    ids, radii = getattr(result, f"{kind}_ids"), getattr(result, f"{kind}_radius")
    named = len(ids) <= _NAMED
    return _trace(
        places,
        "markers",
        name=f"{kind}s",
        hovertext=[
            f"{label(n)}<br>radius {label(size(r))}" for n, r in zip(ids, radii, strict=True)
        ],
        hoverinfo="text+x+y+z",
        marker={"color": colour, "size": 4 if named or kind == "sensor" else 2},
    )


def _paths(result: Result, places: Floats, paths: dict[str, Any]) -> list[Any]:
    assert result.trajectory is not None
    since = (result.trajectory.time - result.trajectory.time.min()).astype(np.float32)
    colours = (SOURCE, "#2a8a4a", "#b5527d", "#7a6a00")
    return [
        _trace(
            places[own],
            "lines+markers" if len(own) <= _FEW else "lines",
            name=label(tag) if len(paths) > 1 else "trajectory",
            line={"color": colours[number % len(colours)], "width": 3},
            marker={"size": 2},
            customdata=since[own],
            hovertemplate="%{customdata:.2f} s<br>%{x:.3f}, %{y:.3f}, %{z:.3f}",
        )
        for number, (tag, own) in enumerate(paths.items())
    ]


def _ellipsoids(
    places: Floats, covariances: Floats, extent: float, name: str, colour: str
) -> list[Any]:
    """One mesh for all. An axis longer than the scene is cut to its size."""
    known = np.isfinite(places).all(axis=1) & np.isfinite(covariances).all(axis=(1, 2))
    if not known.any():
        return []
    polar, around = np.meshgrid(
        np.linspace(0, np.pi, _RINGS), np.arange(_SPOKES) * 2 * np.pi / _SPOKES, indexing="ij"
    )
    sphere = [np.sin(polar) * np.cos(around), np.sin(polar) * np.sin(around), np.cos(polar)]
    variances, directions = np.linalg.eigh(covariances[known])
    reach = np.clip(SPHERE_95 * np.sqrt(np.abs(variances)), 1e-4 * extent, extent)
    shells = (directions * reach[:, None]) @ np.reshape(sphere, (3, -1)) + places[known, :, None]
    corner = np.arange((_RINGS - 1) * _SPOKES)
    beside = corner - corner % _SPOKES + (corner + 1) % _SPOKES
    faces = np.hstack(
        [[corner, beside, corner + _SPOKES], [beside, beside + _SPOKES, corner + _SPOKES]]
    )
    i, j, k = np.hstack([faces + n * _RINGS * _SPOKES for n in range(len(shells))])
    x, y, z = np.hstack(list(shells)).astype(np.float32)
    style = {"color": colour, "opacity": 0.15, "hoverinfo": "skip", "showlegend": True}
    return [go.Mesh3d(x=x, y=y, z=z, i=i, j=j, k=k, name=name, **style)]
