"""A result as text for a person."""

import math
import textwrap
import unicodedata
from collections.abc import Sequence

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.formats.points import Point, in_frame_of, points_of, stacked
from jssl_ros.ids import printable
from jssl_ros.result import Geometry, Result

_WIDTH = 100
_SHOWN = {"sensor": 64, "source": 30, "rejected": 10, "geometries": 5}


def report(result: Result, truth: Geometry | None = None, everything: bool = False) -> str:
    """Tables of the points, and last the verdict. Long lists are cut unless ``everything``."""
    errors = None
    if truth is not None:
        errors = np.linalg.norm(in_frame_of(result, truth) - stacked(result), axis=1)
    sections = [
        _points(result, errors, everything),
        _arrays(result),
        _alternatives(result, everything),
        _rejected(result, everything),
        _summary(result, errors),
        _verdict(result),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def length(metres: float) -> str:
    """A length to two or three digits, in the unit that suits it."""
    if not math.isfinite(metres):
        return "unknown"
    if abs(metres) >= 0.9995:
        return f"{metres:.2f} m"
    return f"{metres * 1e3:.3g} mm" if abs(metres) >= 1e-6 else "<0.001 mm"


def _points(result: Result, errors: Floats | None, everything: bool) -> list[str]:
    groups = [points_of(result, "sensor"), points_of(result, "source")]
    offsets = any(abs(point.offset) > 0 for group in groups for point in group)
    heading = ["x [m]", "y [m]", "z [m]", "95% radius"]
    heading += ["offset [m]"] * offsets + ["error"] * (errors is not None)
    rows: list[list[str]] = []
    first = 0
    for kind, group in zip(("sensor", "source"), groups, strict=True):
        shown = group if everything else group[: _SHOWN[kind]]
        rows += [[""]] * bool(rows) + [[kind, *heading]]
        for index, point in enumerate(shown, first):
            cells = [*map(_fixed, point.position), length(point.radius)]
            cells += [_fixed(point.offset)] * offsets
            if errors is not None:
                cells.append("-" if np.isnan(errors[index]) else length(errors[index]))
            rows.append([point.id, *(cells if point.placed else ["-"] * len(cells)), _note(point)])
        rows += _more(len(group) - len(shown))
        first += len(group)
    return _aligned(rows, len(heading))


def _note(point: Point) -> str:
    return "unplaced" if not point.placed else "also fits elsewhere" if point.flips else ""


def _arrays(result: Result) -> list[str]:
    rows = [["array", "x [m]", "y [m]", "z [m]", "roll", "pitch", "yaw [deg]", "95% [deg]"]]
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
    return _aligned(rows, 7) if result.arrays else []


def _alternatives(result: Result, everything: bool) -> list[str]:
    ids = result.sensor_ids + result.source_ids
    rows = [["geometries that fit", "mean shift", "largest"]]
    shown = result.alternatives if everything else result.alternatives[: _SHOWN["geometries"]]
    for number, geometry in enumerate(shown, 1):
        shifts = np.linalg.norm(stacked(geometry) - stacked(result), axis=1)
        if np.isfinite(shifts).any():
            far = int(np.nanargmax(shifts))
            sizes = length(float(np.nanmean(shifts))), length(shifts[far])
            rows.append([str(number), *sizes, f"at {ids[far]}"])
    return _aligned(rows + _more(len(result.alternatives) - len(shown)), 2) if len(rows) > 2 else []


def _rejected(result: Result, everything: bool) -> list[str]:
    entries = np.argwhere(result.outliers)
    residuals = result.residuals[result.outliers]
    worst = np.argsort(-np.abs(residuals), kind="stable")
    shown = worst if everything else worst[: _SHOWN["rejected"]]
    rows = [["rejected", "measured - fitted [m]"]]
    for (row, column), residual in zip(entries[shown], residuals[shown], strict=True):
        rows.append([f"{result.sensor_ids[row]}, {result.source_ids[column]}", _fixed(residual)])
    return _aligned(rows + _more(len(worst) - len(shown)), 1) if len(entries) else []


def _summary(result: Result, errors: Floats | None) -> list[str]:
    frame = "the rig's" if result.frame_known else "arbitrary (the rig's positions do not fix it)"
    handedness = "known" if result.handedness_known else "open (this may be the mirror image)"
    lines = [
        f"Fit:    rms residual {length(result.rms_residual)}, noise {length(result.noise)}, "
        f"{result.outliers.sum()} rejected, offsets: {result.rig.offsets}",
        f"Frame:  {frame}; handedness {handedness}",
    ]
    if errors is not None and np.isfinite(errors).any():
        mean, worst = length(float(np.nanmean(errors))), length(float(np.nanmax(errors)))
        lines.append(f"Truth:  mean error {mean}, largest {worst}")
    return lines


def _verdict(result: Result) -> list[str]:
    cut = " (cut short: this is the best so far)" if result.cut_short else ""
    lines = [f"Status: {result.status}{cut}", *_wrapped(result.reason, " " * 8)]
    for number, advice in enumerate(result.advice):
        lines += _wrapped(advice.text, " " * 8 + "- " if number else "Advice: - ")
    return lines


def _wrapped(text: str, lead: str) -> list[str]:
    indent = " " * len(lead)
    return textwrap.wrap(
        printable(text),
        _WIDTH,
        initial_indent=lead,
        subsequent_indent=indent,
        break_on_hyphens=False,
    )


def _more(count: int) -> list[list[str]]:
    return [[f"... and {count} more (--all lists them)"]] if count else []


def _fixed(value: float, digits: int = 4) -> str:
    return f"{round(float(value), digits) + 0.0:.{digits}f}" if math.isfinite(value) else "-"


def _aligned(rows: Sequence[Sequence[str]], numbers: int) -> list[str]:
    """A name to the left, ``numbers`` columns to the right, then a note. One cell is a line."""
    rows = [[printable(cell).replace("\n", " ") for cell in row] for row in rows]
    full = [row for row in rows if len(row) > 1]
    widths = [max(_width(row[column]) for row in full) for column in range(numbers + 1)]
    lines = []
    for name, *cells in rows:
        padded = [cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=False)]
        name += " " * (widths[0] - _width(name))
        lines.append("  ".join([name, *padded, *cells[numbers:]]).rstrip())
    return lines


def _width(text: str) -> int:
    """Columns on a terminal."""
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))
