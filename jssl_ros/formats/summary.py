"""A result in words and tables, for the terminal and the HTML report alike."""

import math
import re
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.formats.points import Point, in_frame_of, points_of, stacked
from jssl_ros.lengths import length
from jssl_ros.result import Geometry, Result

_SHOWN = {"sensor": 64, "source": 30, "rejected": 10, "geometries": 5}
_REMEDY = re.compile(r"To settle it, .*?\.(?= [A-Z\d]|$)(?: The sensors' radius should .*? m?m\.)?")


class Listing(NamedTuple):
    """Under ``heading``, each row has a name, numbers, and perhaps a note. ``more`` are cut."""

    heading: list[str]
    rows: list[list[str]]
    more: int = 0


def size(metres: float) -> str:
    """A length that may be unknown, or too small to matter."""
    if not math.isfinite(metres):
        return "unknown"
    return length(metres) if abs(metres) >= 1e-5 else "<0.01 mm"


def status_line(result: Result) -> str:
    """The status, and whether the search was cut short."""
    return result.status + " (cut short: this is the best so far)" * result.cut_short


def reason_alone(result: Result) -> str:
    """The reason without the advice that it may repeat."""
    reason = result.reason
    if result.advice:
        reason = _REMEDY.sub("", reason)
    for advice in result.advice:
        own = re.escape(advice.text.rstrip("."))
        reason = re.sub(rf"[:;] {own}(?=\.)|(?<=\. ){own}\.", "", reason, flags=re.IGNORECASE)
    return " ".join(filter(None, reason.split(" ")))


def advice_lines(result: Result) -> list[str]:
    """Each piece of advice, with the radius that it promises."""
    return [
        each.text
        + f" (for a radius of about {size(each.radius or 0)})" * ((each.radius or 0) > 1e-5)
        for each in result.advice
    ]


def errors_against(result: Result, truth: Geometry | None) -> Floats | None:
    """Of the sensors, then the sources."""
    if truth is None:
        return None
    return np.linalg.norm(in_frame_of(result, truth) - stacked(result), axis=1)


def point_listing(result: Result, kind: str, errors: Floats | None, most: int | None) -> Listing:
    """The sensors or the sources; at ``most`` so many."""
    group = points_of(result, kind, most)
    total, first = len(getattr(result, f"{kind}_ids")), len(result.sensors) * (kind == "source")
    offsets = any(abs(point.offset) > 0 for point in group) and not result.clocks
    times = result.trajectory.time if result.trajectory and kind == "source" else None
    heading = [kind, *["time [s]"] * (times is not None), "x [m]", "y [m]", "z [m]", "95% radius"]
    heading += ["offset [m]"] * offsets + ["error"] * (errors is not None)
    rows = []
    for index, point in enumerate(group):
        cells = [*map(_fixed, point.position), size(point.radius)]
        cells += [_fixed(point.offset)] * offsets
        if errors is not None:
            cells.append("-" if np.isnan(errors[first + index]) else size(errors[first + index]))
        cells = cells if point.placed else ["-"] * len(cells)
        stamp = [] if times is None else [_fixed(times[index], 3)]
        rows.append([point.id, *stamp, *cells, _note(point, result)])
    return Listing(heading, rows, total - len(group))


def sensor_listing(result: Result, errors: Floats | None, everything: bool) -> Listing:
    """The sensors, as many as suit a screen unless ``everything``."""
    return point_listing(result, "sensor", errors, None if everything else _SHOWN["sensor"])


def details(result: Result, errors: Floats | None, everything: bool) -> list[Listing]:
    """The tables below the sensors that have any rows. Many sources get none: see ``facts``."""
    listed = everything or len(result.sources) <= _SHOWN["source"]
    listings = [
        _arrays(result),
        _clocks(result),
        point_listing(result, "source", errors, None if listed else 0),
        _alternatives(result, None if everything else _SHOWN["geometries"]),
        _rejected(result, everything),
    ]
    return [listing for listing in listings if listing.rows]


def facts(result: Result, errors: Floats | None) -> dict[str, str]:
    """One line each on the model, the frame, many sources and the truth."""
    frame = "yours" if result.frame_known else "arbitrary (no positions or track fix it)"
    if result.trajectory and result.trajectory.odometry and not result.rig.positions:
        frame = "that of the odometry's first pose"
    if "mirror image" not in result.reason:
        frame += "; handedness " + ("known" if result.handedness_known else "open")
    model = f"offsets: {result.rig.offsets}"
    if result.scale != 1 and "scale" not in result.reason:
        model += f", scale {result.scale:.4f}"
    if "noise" not in result.reason and "exactly" not in result.reason:
        model += f", noise {size(result.noise)}"
    lines = {"Model": model, "Frame": frame}
    if len(result.sources) > _SHOWN["source"]:
        lines["Sources"] = _many_sources(result)
    if errors is not None and np.isfinite(errors).any():
        mean, worst = size(float(np.nanmean(errors))), size(float(np.nanmax(errors)))
        lines["Truth"] = f"mean error {mean}, largest {worst}"
    return lines


def _many_sources(result: Result) -> str:
    placed = np.isfinite(result.sources).all(axis=1)
    text = f"{placed.sum():,} placed"
    if result.trajectory:
        text += f" over {np.ptp(result.trajectory.time):,.1f} s"
    if placed.any():
        radius = float(np.median(result.source_radius[placed]))
        on_track = result.trajectory and result.frame_known and radius < 1e-5
        text += ", on the track" if on_track else f", median radius {size(radius)}"
    for count, what in (
        (np.sum(~placed), "unplaced"),
        (result.source_flips.sum(), "fit elsewhere too"),
    ):
        text += f"; {count:,} {what}" * bool(count)
    return text


def _note(point: Point, result: Result) -> str:
    if point.kind == "sensor" and any(move.sensor_id == point.id for move in result.moved):
        return "was moved"
    return "unplaced" if not point.placed else "also fits elsewhere" if point.flips else ""


def _arrays(result: Result) -> Listing:
    rows = []
    for pose in result.arrays:
        if not np.isfinite(pose.position).all():
            rows.append([pose.name, *"-------", "unplaced"])
            continue
        turn = pose.rotation
        yaw = math.atan2(turn[1, 0], turn[0, 0])
        pitch = math.atan2(-turn[2, 0], math.hypot(turn[0, 0], turn[1, 0]))
        sin, cos = math.sin(yaw), math.cos(yaw)
        roll = math.atan2(sin * turn[0, 2] - cos * turn[1, 2], cos * turn[1, 1] - sin * turn[0, 1])
        angles = np.degrees([roll, pitch, yaw, pose.orientation_radius])
        note = "" if pose.orientation_known else "some turn cannot be observed"
        rows.append([pose.name, *map(_fixed, pose.position), *(_fixed(a, 1) for a in angles), note])
    heading = ["array", "x [m]", "y [m]", "z [m]", "roll", "pitch", "yaw [deg]", "95% [deg]"]
    return Listing(heading, rows)


def _clocks(result: Result) -> Listing:
    rows = [[c.name, _fixed(c.start, 6), _fixed(1e6 * c.drift, 1)] for c in result.clocks]
    return Listing(["clock", "start [s]", "drift [ppm]"], rows)


def _alternatives(result: Result, most: int | None) -> Listing:
    ids = result.sensor_ids + result.source_ids
    rows, shown = [], result.alternatives[:most]
    for number, geometry in enumerate(shown, 1):
        shifts = np.linalg.norm(stacked(geometry) - stacked(result), axis=1)
        if np.isfinite(shifts).any():
            far = int(np.nanargmax(shifts))
            sizes = size(float(np.nanmean(shifts))), size(shifts[far])
            rows.append([str(number), *sizes, f"at {ids[far]}"])
    heading = ["geometries that fit", "mean shift", "largest"]
    return Listing(heading, rows * (len(rows) > 1), len(result.alternatives) - len(shown))


def _rejected(result: Result, everything: bool) -> Listing:
    """Each of a few entries; of many, the sensors that have most."""
    entries, residuals = np.argwhere(result.outliers), result.residuals[result.outliers]
    if everything or len(entries) <= _SHOWN["rejected"]:
        worst = np.argsort(-np.abs(residuals), kind="stable")
        rows = [
            [f"{result.sensor_ids[row]}, {result.source_ids[column]}", _fixed(residual)]
            for (row, column), residual in zip(entries[worst], residuals[worst], strict=True)
        ]
        return Listing(["rejected", "measured - fitted [m]"], rows)
    counts = result.outliers.sum(axis=1)
    shares = counts / np.maximum((np.isfinite(result.residuals) | result.outliers).sum(axis=1), 1)
    order = np.argsort(-shares, kind="stable")[: np.count_nonzero(counts)]
    rows = []
    for row in order[: _SHOWN["rejected"]]:
        own = residuals[(entries[:, 0] == row) & np.isfinite(residuals)]
        usual = float(np.median(own)) if own.size else math.nan
        rows.append(
            [result.sensor_ids[row], f"{counts[row]:,}", f"{shares[row]:.1%}", _fixed(usual)]
        )
    heading = ["rejected at", "ranges", "share", "median miss [m]"]
    return Listing(heading, rows, len(order) - len(rows))


def _fixed(value: float, digits: int = 4) -> str:
    return f"{round(float(value), digits) + 0.0:.{digits}f}" if math.isfinite(value) else "-"
