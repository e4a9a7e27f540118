"""What a matrix may hold beside plain ranges: units in its labels, times, and its own points."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.errors import InputError
from jssl_ros.formats.headings import SENSOR_WORDS, SOURCE_WORDS, role_of, split_unit
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.stamps import in_seconds
from jssl_ros.formats.tables.cells import quote
from jssl_ros.formats.tables.labels import Grid, stem_of, unguard

_NAMED_SENSOR = SENSOR_WORDS - {"sensor"}  # which is also the name of a row without one


def without_units(grid: Grid) -> Grid:
    """Take off the unit that ends every label of one side, as in ``door [mm]``."""
    for side in ("row_labels", "column_labels"):
        labels = getattr(grid, side) or ()
        if labels and split_unit(labels[-1])[1]:
            names, units = zip(*map(split_unit, labels), strict=True)
            if len(set(units)) == 1 and all(names):
                changes: dict[str, Any] = {side: names, "unit": units[0]}
                grid = grid._replace(**changes)
            elif None not in units and all(label[-1] in ")]" for label in labels):
                raise InputError(f"the labels state {' and '.join(sorted(set(units)))}: use one")
    return grid


def without_times(grid: Grid) -> Grid:
    """Take out a row named "time": it tells when each source sounded."""
    labels = list(grid.row_labels or ())
    for row, label in enumerate(labels):
        times = grid.values[row]
        if label[:1] in "tT%sS" and role_of(label) == "time" and (np.diff(times) >= 0).all():
            return grid._replace(
                values=np.delete(grid.values, row, 0),
                row_labels=labels[:row] + labels[row + 1 :],
                stddev=None if grid.stddev is None else np.delete(grid.stddev, row, 0),
                times=in_seconds(times, split_unit(label)[1]),
            )
    return grid


def joins_own_points(grid: Grid) -> bool:
    """Whether rows and columns look like the same points, as in a table of anchor to anchor."""
    values = grid.values
    if values.shape[0] != values.shape[1] or len(values) < 3:
        return False
    if grid.row_labels and grid.column_labels:
        rows, columns = grid.row_labels, grid.column_labels
        if list(map(str.casefold, rows)) != list(map(str.casefold, columns)):
            return False
    measured = np.where(values == 0, np.nan, values)
    if not np.isnan(np.diag(measured)).all():
        return False
    gaps = np.abs(measured - measured.T)
    gaps = gaps[np.isfinite(gaps)]
    return not gaps.size or np.median(gaps) < 0.1 * np.nanmedian(np.abs(measured))


def among_own_points(found: Measurements, labels: Sequence[str] | None) -> Measurements:
    """Give both sides the same ids. A zero, as on the diagonal, is not a measurement."""
    ids = tuple(map(unguard, labels)) if labels and all(labels) else found.sensor_ids
    values = np.where(found.values == 0, np.nan, found.values)
    return replace(found, values=values, sensor_ids=ids, source_ids=ids)


def warn_of_labels(sensors: Sequence[str], sources: Sequence[str]) -> None:
    """Warn of a table that seems turned and of ids that may be one, and refuse positions."""

    def named(ids: Sequence[str], words: set[str]) -> bool:
        return all(stem_of(name) in words for name in ids)

    if named(sources, SENSOR_WORDS) and sources != sensors and not named(sensors, _NAMED_SENSOR):
        warnings.warn("the columns are named as sensors: check --transpose", stacklevel=2)
    elif named(sensors, SOURCE_WORDS) and sources != sensors:
        warnings.warn("the rows are named as sources: check --transpose", stacklevel=2)
    for ids in (sensors, sources):
        if {"x", "y"} <= {name.lower() for name in ids[:20]} and sum(
            map(_is_numbered, ids[:20])
        ) > 2:
            raise InputError("x and y are positions, not ranges: remove them, or give --columns")
        seen: dict[str, str] = {}
        for name in ids:
            if (first := seen.setdefault(name.casefold(), name)) != name:
                warnings.warn(
                    f"{quote(first)} and {quote(name)} differ only in case, and count as two",
                    stacklevel=2,
                )
                break


def _is_numbered(name: str) -> bool:
    return name[-1:].isdigit()


def refuse_stamps(values: Floats) -> None:
    """Refuse a lone row or column that counts up or holds stamps, unless all are clock readings."""
    for lines, what in ((values, "sensor"), (values.T, "source")):
        if lines.shape[1] < 6 or len(lines) < 3:
            continue
        steps = np.diff(lines, axis=1)
        rising = (steps >= 0).all(axis=1) & (steps > 0).any(axis=1)
        if not 0 < rising.sum() <= min(2, (len(lines) - 1) // 2):
            continue
        others = np.abs(lines[~rising][np.isfinite(lines[~rising])])
        for index in np.flatnonzero(rising):
            even = np.ptp(steps[index]) <= 1e-6 * steps[index].max() and lines.shape[1] >= 8
            even &= lines[index, 0] == 0 or not (lines[index] % 1).any()
            if even or lines[index, 0] > 1e4 * others.max(initial=0) > 0:
                first = ", ".join(f"{value:.12g}" for value in lines[index, :3])
                raise InputError(
                    f"the values of {what} {index + 1} count up or are stamps ({first}, ...): "
                    'remove them, name them "time", or give a log\'s --columns'
                )
