"""A picture of a result. Needs no display."""

import textwrap
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from jssl_ros.arrays import Floats
from jssl_ros.errors import InputError
from jssl_ros.formats.atomic import unused_name, write_whole
from jssl_ros.formats.fonts import Lettering
from jssl_ros.formats.points import (
    GHOST,
    REJECTED,
    SENSOR,
    SOURCE,
    in_frame_of,
    near_origin,
    paths_of,
    stacked,
)
from jssl_ros.formats.summary import reason_alone
from jssl_ros.ids import printable, text_width
from jssl_ros.reading import PathLike
from jssl_ros.result import Geometry, Result

_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_MOST_LABELS = 300
_FEW = 40  # up to this many sources get labels and radii, and rejected entries get lines


def check_name(path: PathLike) -> None:
    """Refuse a name that no picture can have."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: the name of a plot must end in {', '.join(_SUFFIXES)}")


def save_plot(result: Result, path: PathLike, truth: Geometry | None = None) -> None:
    """Draw the scene and write it, whole or not at all."""
    check_name(path)
    path = unused_name(path) if result.cut_short else path
    with warnings.catch_warnings(), write_whole(path) as draft:
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        draw(result, truth).savefig(draft, dpi=110)


def draw(result: Result, truth: Geometry | None = None) -> Figure:
    """The scene along two axes, its sensors close up, and in perspective unless it is flat."""
    named = result.sensor_ids[:_MOST_LABELS] + result.source_ids * (len(result.sources) <= _FEW)
    lettering = Lettering(named)
    scene = _Scene(result, truth, lettering)
    flat = result.rig.dimensions == 2
    figure = Figure(figsize=(12, 7 if flat else 10.5))
    figure.subplots_adjust(0.07, 0.13 if flat else 0.09, 0.97, 0.82 if flat else 0.88, 0.2, 0.22)
    rows = 1 if flat else 2
    above = "From above" if result.frame_known else "Along z"
    beside = "From the side" if result.frame_known else "Along y"
    scene.project(figure.add_subplot(rows, 2, 1), above, [0, 1])
    if not flat:
        scene.project(figure.add_subplot(rows, 2, 3), beside, [0, 2])
        scene.perspective(figure.add_subplot(rows, 2, 4, projection="3d"))
    scene.project(figure.add_subplot(rows, 2, 2), "Sensors", scene.widest_axes(), close_up=True)

    mirror = "" if result.handedness_known else ", up to a mirror image"
    cut = ", cut short" if result.cut_short else ""
    kind = "places" if result.trajectory else "sources"
    sources = f", {len(result.sources):,} {kind}" * bool(len(result.sources))
    title = f"{len(result.sensors):,} sensors{sources}: {result.status}"
    figure.suptitle(title + cut + mirror, y=0.985, fontsize=14, fontweight="bold")
    reason = printable(lettering.within(reason_alone(result)))
    reason = textwrap.fill(reason, 150, max_lines=3, placeholder=" ...")
    style: dict[str, Any] = {"ha": "center", "fontsize": 9, "family": lettering.families}
    figure.text(0.5, 0.94 if flat else 0.955, _literal(reason), va="top", **style)
    if lettering.note:
        figure.text(0.5, 0.004, lettering.note, va="bottom", color="0.35", **style)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="lower center", bbox_to_anchor=(0.5, 0.012), ncol=6, frameon=False
    )
    return figure


def _literal(text: str) -> str:
    return text.replace("$", r"\$")  # or Matplotlib would set it as mathematics


class _Scene:
    """The points of a result, about a round origin where they have survey-sized coordinates."""

    def __init__(self, result: Result, truth: Geometry | None, lettering: Lettering) -> None:
        self._result, self._lettering = result, lettering
        self._paths = [own + len(result.sensors) for own in paths_of(result).values()]
        points = stacked(result)
        self._placed = np.isfinite(points).all(axis=1)
        self._origin, self._axes = near_origin(points)
        self._points = points - self._origin
        self._radii = np.concatenate([result.sensor_radius, result.source_radius])
        self._is_sensor = np.arange(len(points)) < len(result.sensors)
        self._detailed = self._placed & (self._is_sensor | (len(result.sources) <= _FEW))
        self._truth = None if truth is None else in_frame_of(result, truth) - self._origin

    def widest_axes(self) -> list[int]:
        """The two axes along which the sensors spread most."""
        sensors = self._points[self._is_sensor & self._placed]
        spread = np.ptp(sensors, axis=0) if len(sensors) else np.zeros(3)
        return sorted(np.argsort(-spread * [1, 1, 0.5], kind="stable")[:2].tolist())

    def project(self, axes: Any, title: str, plane: list[int], close_up: bool = False) -> None:
        """Draw the view onto two of the coordinates, with the same scale on both."""
        shown = self._placed & (self._is_sensor | (not close_up))
        points = self._points[:, plane]
        axes.set(title=title, xlabel=self._axes[plane[0]], ylabel=self._axes[plane[1]])
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
        axes.ticklabel_format(useOffset=False)
        self._scatter(axes, shown, plane)
        ringed = shown & self._detailed & np.isfinite(self._radii)
        if ringed.any():
            sizes = 2 * self._radii[ringed]
            colours = np.where(self._is_sensor[ringed], SENSOR, SOURCE)
            rings = EllipseCollection(
                sizes, sizes, np.zeros_like(sizes), units="xy", offsets=points[ringed], alpha=0.4
            )
            rings.set(facecolor="none", edgecolor=colours, offset_transform=axes.transData)
            axes.add_collection(rings, autolim=False)
            axes.plot([], [], "o", mfc="none", mec="0.5", ms=12, label="95 % radius")
        rejected = np.argwhere(self._result.outliers) + np.array([0, self._is_sensor.sum()])
        rejected = rejected[shown[rejected].all(axis=1)]
        if 0 < len(rejected) <= _FEW:
            style: dict[str, Any] = {"colors": REJECTED, "linewidths": 0.6, "linestyles": ":"}
            axes.add_collection(LineCollection(list(points[rejected]), label="rejected", **style))
        if shown.any():
            self._frame(axes, shown, plane)
            self._label(axes, points, shown & self._detailed)

    def perspective(self, axes: Any) -> None:
        """Draw all three coordinates."""
        axes.set(xlabel=self._axes[0], ylabel=self._axes[1], zlabel=self._axes[2])
        self._scatter(axes, self._placed, [0, 1, 2])
        if self._placed.any():
            low, high = self._bounds(self._placed)
            half = np.maximum(high - low, 0.3 * (high - low).max()) / 2
            x, y, z = np.transpose([(low + high) / 2 - half, (low + high) / 2 + half])
            axes.set(xlim=x, ylim=y, zlim=z, box_aspect=half)
        axes.locator_params(nbins=4)

    def _scatter(self, axes: Any, shown: Any, plane: list[int]) -> None:
        def mark(points: Floats, which: Any, marker: str, **style: Any) -> None:
            if which.any():
                axes.plot(*points[which][:, plane].T, marker, **style)

        size = 6 if len(self._result.sources) <= _FEW else 2.5
        sensors, sources = shown & self._is_sensor, shown & ~self._is_sensor
        mark(self._points, sensors, "o", color=SENSOR, ms=6, label="sensor", zorder=4)
        if len(self._result.sources) <= _FEW or not self._paths:
            mark(self._points, sources, "^", color=SOURCE, ms=size, mew=0, label="source", zorder=3)
        self._lines(axes, self._points, sources, plane, color=SOURCE, label="trajectory", zorder=3)
        for number, other in enumerate(self._result.alternatives):
            label = None if number else "other geometries that fit"
            ghost = stacked(other) - self._origin
            self._lines(axes, ghost, sources, plane, color=GHOST, alpha=0.4)
            dotted = shown & self._detailed if self._paths else shown
            mark(ghost, dotted, "D", mec=GHOST, mfc="none", ms=0.8 * size, alpha=0.6, label=label)
        if self._truth is not None:
            mark(self._truth, shown & self._detailed, "+", color="k", label="truth", zorder=5)

    def _lines(self, axes: Any, points: Floats, shown: Any, plane: list[int], **style: Any) -> None:
        """A line for each moving body, broken where it is unplaced."""
        for own in self._paths if shown.any() else ():
            axes.plot(*points[own][:, plane].T, lw=0.8, **style)
            style.pop("label", None)

    def _bounds(self, shown: Any) -> tuple[Floats, Floats]:
        """A box around the points, their radii up to a limit, the alternatives and the truth."""
        points = self._points[shown]
        extent = max(float(np.ptp(points, axis=0).max()), 1e-3)
        reach = np.minimum(np.nan_to_num(self._radii * self._detailed)[shown], extent / 2)[:, None]
        others = [stacked(other) - self._origin for other in self._result.alternatives]
        others += [] if self._truth is None else [self._truth]
        every = np.vstack([points - reach, points + reach, *(other[shown] for other in others)])
        return np.nanmin(every, axis=0) - 0.1 * extent, np.nanmax(every, axis=0) + 0.1 * extent

    def _frame(self, axes: Any, shown: Any, plane: list[int]) -> None:
        low, high = (corner[plane] for corner in self._bounds(shown))
        pixels = axes.bbox.size
        half = ((high - low) / pixels).max() * pixels / 2
        x, y = np.transpose([(low + high) / 2 - half, (low + high) / 2 + half])
        axes.set(xlim=x, ylim=y)

    def _label(self, axes: Any, points: Floats, named: Any) -> None:
        """Put each name on a side of its point where it covers no other name or point, if any."""
        ids = self._result.sensor_ids + self._result.source_ids
        indices = np.flatnonzero(named)[:_MOST_LABELS]
        places = axes.transData.transform(points[indices])
        taken = [Bbox.from_bounds(x - 3, y - 3, 6, 6) for x, y in places]
        for index, (x, y) in zip(indices, places, strict=True):
            name = printable(self._lettering.spell(ids[index])).replace("\n", " ")
            name = name if len(name) <= 24 else name[:21] + "..."
            width, height = 7.0 * text_width(name), 12
            for dx, dy in ((5, 2), (5, -2 - height), (-5 - width, 2), (-5 - width, -2 - height)):
                box = Bbox.from_bounds(x + dx, y + dy, width, height)
                if not box.count_overlaps(taken) and axes.bbox.count_contains(box.corners()) == 4:
                    taken.append(box)
                    axes.annotate(
                        _literal(name),
                        points[index],
                        xytext=(4 if dx > 0 else -4, 2 if dy > 0 else -9),
                        textcoords="offset points",
                        ha="left" if dx > 0 else "right",
                        fontsize=8,
                        family=self._lettering.families,
                        color=SENSOR if self._is_sensor[index] else "#9c5500",
                        zorder=6,
                    )
                    break
