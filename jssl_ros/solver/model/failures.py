"""Entries that are a device's way of saying "no measurement": 0, -0.1, 65535 and their like."""

import numpy as np

from jssl_ros.arrays import Bools, Floats
from jssl_ros.solver.statistics import median

FAR = 25.0  # typical deviations; no echo is that late


def failure_codes(ranges: Floats, offsets: str) -> Bools:
    """Mark entries that no geometry could give. Lesser faults are left to the robust fit."""
    ordered = np.sort(ranges, axis=None)  # NaN goes last
    least, middle, most = ordered[0], ordered[len(ordered) // 2], ordered[-1]
    ordinary = offsets == "none" and least > 1e-30 and most < 3.0 * middle < 1e30
    if ordinary and ordered[len(ordered) - 2] < most:
        return np.zeros(ranges.shape, dtype=bool)
    failed = (np.abs(ranges) > 1e30) | ((np.abs(ranges) < 1e-30) & (ranges != 0))
    values, counts = np.unique(ranges[np.abs(ranges) <= 1e30], return_counts=True)
    if len(values) < 2:
        return failed | (ranges <= 0)
    repeated = counts >= (2 if counts.mean() < 1.5 else 4 * counts.mean())  # allow for rounding
    codes = repeated & (values <= 0)
    for top in range(len(values) - 1, max(len(values) - 4, 1), -1):
        if repeated[top] and values[top] - values[top - 1] > 0.5 * (values[top - 1] - values[0]):
            codes[top:] = True
    failed |= np.isin(ranges, values[codes]) & ~_true_zeros(ranges, offsets)
    rest = np.where(failed, np.nan, ranges)
    if offsets == "none" and not has_negative_ranges(rest):
        failed |= rest < -0.02 * median(rest.ravel(), 0)
    return failed | _far_off(np.where(failed, np.nan, ranges), offsets)


def has_negative_ranges(ranges: Floats) -> bool:
    """Whether so many different values are negative that they must be meant."""
    different = len(np.unique(ranges[ranges < 0]))
    return different >= max(3, 0.08 * len(np.unique(ranges[np.isfinite(ranges)])))


def _true_zeros(ranges: Floats, offsets: str) -> Bools:
    """Zeros that mark a reference, or pairs at one place."""
    zeros = ranges == 0
    if offsets in ("per_source", "both") and zeros.any(axis=0).mean() > 0.8:
        return _references(zeros)
    if offsets in ("per_sensor", "per_array", "both") and zeros.any(axis=1).mean() > 0.8:
        return _references(zeros.T).T
    rows, columns = np.nonzero(zeros)
    if offsets == "none" and len(rows) and len(set(rows)) == len(set(columns)) == len(rows):
        between = ranges[np.ix_(rows, columns)]  # two such pairs measure one distance twice
        if not np.any(np.abs(between - between.T) > 0.03 * np.abs(between)):
            return zeros
    return np.zeros_like(zeros)


def _references(zeros: Bools) -> Bools:
    """One zero a column, in the row that holds the most."""
    row = np.argmax(zeros * zeros.sum(axis=1, keepdims=True), axis=0)
    return zeros & (np.arange(len(zeros))[:, None] == row)


def _far_off(ranges: Floats, offsets: str) -> Bools:
    """Entries far from what their row and column lead one to expect (a median polish)."""
    first = 1 if offsets in ("per_sensor", "per_array") else 0
    rest = ranges - median(ranges, first)
    rest = np.abs(rest - median(rest, 1 - first))
    typical = np.maximum(median(rest, 0), median(rest, 1))
    moved = rest[rest > 0]
    if moved.size:
        typical = np.maximum(typical, median(moved, 0))
    if offsets == "none":
        typical = np.maximum(typical, 0.2 * median(np.abs(ranges).ravel(), 0))
    return rest > FAR * typical
