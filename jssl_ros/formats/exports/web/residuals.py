"""Each sensor's residuals over time, one strip for each."""

from typing import Any

import numpy as np
import plotly.graph_objects as go

from jssl_ros.arrays import Floats
from jssl_ros.formats.exports.web.style import LAYOUT, label
from jssl_ros.formats.points import REJECTED, SENSOR
from jssl_ros.result import Result

_MOST_SENSORS = 48
_MOST_DOTS = 12_000  # of each colour in all strips; rejected ones have a budget of their own
_STRIP = 86  # pixels


def draw_residuals(result: Result) -> tuple[Any, str]:
    """The figure, or None if there are no residuals, and a line on how to read it."""
    residuals = result.residuals
    rows = np.flatnonzero(np.isfinite(residuals).any(axis=1))
    if not len(rows):
        return None, ""
    hint = (
        "Measured minus fitted range. Rejected ranges are red, and sit at the edge if they lie "
        "beyond it. A blocked sensor shows a stretch of long ranges, and a moved one a step."
    )
    if len(rows) > _MOST_SENSORS:
        worst = np.argsort(-np.nanmean(np.abs(residuals[rows]), axis=1), kind="stable")
        hint += f" These are the {_MOST_SENSORS} of {len(rows):,} sensors that fit worst."
        rows = np.sort(rows[worst[:_MOST_SENSORS]])
    timed = result.trajectory is not None
    when = np.arange(residuals.shape[1], dtype=float)
    if result.trajectory is not None:
        when = result.trajectory.time - result.trajectory.time.min()
    limit = _limit(result)
    traces, names, layout = [], [], {}
    for place, row in enumerate(rows.tolist()):
        axis = f"y{place + 1 if place else ''}"
        traces += _strip(result, row, when, limit, _MOST_DOTS // len(rows), axis)
        top, bottom = 1 - (place + 0.22) / len(rows), 1 - (place + 1) / len(rows)
        layout[f"yaxis{axis[1:]}"] = {
            "domain": [bottom, top],
            "range": [-1.1 * limit, 1.1 * limit],
            "nticks": 4,
            "ticksuffix": " m",
            "zerolinecolor": "#9aa3ae",
        }
        names.append(_title(result, row, top))
    title = "seconds from the start" if timed else "source, counted from 0"
    layout["xaxis"] = {"title": title, "anchor": axis, "zeroline": False}
    figure = go.Figure(traces, layout)
    figure.update_layout(
        **LAYOUT,
        height=_STRIP * len(rows) + 80,
        margin={"l": 70, "r": 10, "t": 25, "b": 55},
        showlegend=False,
        annotations=names,
    )
    if np.isfinite(residuals[rows]).sum(axis=1).max() > _MOST_DOTS // len(rows):
        hint += " Where dots crowd, each stretch shows its extremes and a sample of the others."
    return figure, hint


def _limit(result: Result) -> float:
    kept = np.abs(result.residuals[np.isfinite(result.residuals) & ~result.outliers])
    usual = float(np.percentile(kept, 98)) if kept.size else 0.0
    rejected = np.abs(result.residuals[np.isfinite(result.residuals) & result.outliers])
    wide = float(np.percentile(rejected, 75)) if rejected.size else 0.0
    return max(1.5 * usual, min(1.2 * wide, 3 * usual), 1e-6)


def _title(result: Result, row: int, top: float) -> dict[str, Any]:
    name = result.sensor_ids[row]
    text = f"<b>{label(name)}</b>"
    if count := result.outliers[row].sum():
        text += f'  <span style="color:{REJECTED}">{count:,} rejected</span>'
    text += "  was moved" * any(move.sensor_id == name for move in result.moved)
    place = {"xref": "paper", "yref": "paper", "x": 0, "y": top, "xanchor": "left"}
    return {"text": text, "showarrow": False, "yanchor": "bottom", "borderpad": 0, **place}


def _strip(result: Result, row: int, when: Floats, limit: float, most: int, axis: str) -> list[Any]:
    values, traces = result.residuals[row], []
    for rejected, colour, symbol in ((False, SENSOR, "circle"), (True, REJECTED, "x-thin")):
        own = np.flatnonzero(np.isfinite(values) & (result.outliers[row] == rejected))
        own = own[_thinned(values[own], most)]
        few = len(values) <= 200
        marker = {"color": colour, "size": 5 if few or rejected else 2.5, "symbol": symbol}
        traces.append(
            go.Scatter(
                x=when[own].astype(np.float32),
                y=values[own].clip(-limit, limit).astype(np.float32),
                customdata=values[own].astype(np.float32),
                text=[label(result.source_ids[n]) for n in own] if few else "",
                hovertemplate="%{customdata:.3g} m at %{x:.6~g} %{text}<extra></extra>",
                mode="markers",
                marker=marker | {"line": {"color": colour, "width": 1.2 * rejected}},
                name="rejected" if rejected else "kept",
                yaxis=axis,
            )
        )
    return traces


def _thinned(values: Floats, most: int) -> np.ndarray:
    """About ``most`` indices: of each stretch the lowest, the highest and a few in between."""
    if len(values) <= most:
        return np.arange(len(values))
    kept = []
    for part in np.array_split(np.arange(len(values)), most // 8):
        between = part[np.linspace(0, len(part) - 1, 6).astype(int)]
        kept += [part[values[part].argmin()], part[values[part].argmax()], *between]
    return np.unique(kept)
