"""Take the large offsets and the size out of the ranges, and remember the way back."""

from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Bools, Floats, Ints
from jssl_ros.rig import Rig
from jssl_ros.solver.statistics import median


class Units(NamedTuple):
    """A place is ``origin + length * xyz``, and an offset ``baseline + range * offset``."""

    rig: Rig  # under which the task was posed
    length: float
    range: float  # the length times the rig's scale
    origin: Floats
    baseline: Floats  # for each of the task's ids
    drifts: Floats  # (M,): likewise
    middle: float  # of the sources' times, as ranges
    half_span: float
    failed: Bools  # (M, N): the task's entries that were taken for failure codes
    offered: Bools  # (M, N): those that the problem holds


class Clocks(NamedTuple):
    """A first guess of the clocks, as ``Units`` and ``Problem.times`` hold it."""

    offsets: Floats
    drifts: Floats
    times: Floats
    middle: float
    half_span: float


def normalise(ranges: Floats, groups: Ints | None) -> tuple[Floats, float, Floats]:
    """Give (n, m) ranges near 1, their unit, and the offset of each point that was taken out.

    Unknown offsets hide the size of the scene. Between scattered points, a distance is typically
    about four times the median deviation of the distances, which serves as the first guess.
    """
    m, offsets = ranges.shape[1], np.zeros(sum(ranges.shape))
    if groups is not None:
        has_offset = groups >= 0
        for side, lines in ((slice(m, None), ranges), (slice(m), ranges.T)):
            if has_offset[side].any():
                middle = median(lines, 1)[:, 0] * has_offset[side]
                for group in np.flatnonzero(np.bincount(groups[side][has_offset[side]]) > 1):
                    shared = groups[side] == group
                    middle[shared] = median(lines[shared].ravel(), 0)
                lines -= middle[:, None]
                offsets[side] = middle
    lengths = np.abs(ranges)
    lengths = lengths[lengths > 0]
    lengths.sort()
    unit = float(lengths[len(lengths) // 2]) if lengths.size else 1.0
    if groups is not None:
        unit *= 4.0
        back = unit * has_offset * ((np.arange(len(groups)) < m) == has_offset[0])
        offsets -= back
        ranges += back[:m] + back[m:, None]
    ranges[ranges != ranges] = 0.0
    return ranges / unit, unit, offsets


def synchronise(ranges: Floats, clocks: Ints, times: Floats | None) -> tuple[Floats, Clocks]:
    """Take a start and a drift for each clock, and a time for each source, out of (M, N) ranges.

    Medians do it, spreading from the first clock to those that share sources with it.
    """
    zeros = ranges == 0
    ranges = np.where((zeros & (zeros.sum() > 1)) | ~(np.abs(ranges) < 1e30), np.nan, ranges)
    heard = np.isfinite(ranges)
    starts = np.where(clocks == clocks[heard.any(axis=1).argmax()], 0.0, np.nan)
    drifts, trend = np.zeros(len(clocks)), np.zeros(ranges.shape)
    left = 6
    while left:
        rest = ranges - starts[:, None] - trend
        reached = np.isfinite(rest).any(axis=0)
        sources = np.where(reached, median(rest, 0)[0], np.nan)
        when = sources if times is None else times
        middle = float(np.nanmean(when))
        half_span = 0.5 * float(np.nanmax(when) - np.nanmin(when)) + 1e-300
        when, known = np.nan_to_num((when - middle) / half_span), np.isfinite(starts).sum()
        for clock in range(clocks.max() + 1):
            own = (clocks == clock)[:, None] & heard & reached
            if own.any():
                x, y = np.broadcast_to(when, own.shape)[own], (ranges - sources)[own]
                drift = _slope(x, y, 1e-3 * half_span) if left < 5 else 0.0
                starts[clocks == clock], drifts[clocks == clock] = np.median(y - drift * x), drift
        trend = drifts[:, None] * when
        left -= np.isfinite(starts).sum() == known
    rest = ranges - starts[:, None] - trend - sources
    offsets = np.nan_to_num(np.append(starts, sources))
    # The margin keeps an exact zero, which would pass for a failure code, out of the rest.
    margin = 8.0 * np.nanmedian(np.abs(rest)) + 1e-9 * np.pi
    offsets[len(clocks) :] -= margin
    return rest + margin, Clocks(offsets, drifts, when, middle, half_span)


def _slope(x: Floats, y: Floats, steepest: float) -> float:
    """The slope of a line, fitted to the values that are not far from their median."""
    y = y - np.median(y)
    near = np.abs(y) <= 6.0 * np.median(np.abs(y))
    x, y = x[near] - x[near].mean(), y[near]
    return float(np.clip(x @ y / (x @ x + 0.05), -steepest, steepest))
