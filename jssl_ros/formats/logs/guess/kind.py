"""Whether a table is a log at all. A matrix has neither a clock nor ids that come again."""

from collections.abc import Sequence

import numpy as np

from jssl_ros.formats.logs.clock import Clock
from jssl_ros.formats.logs.column import Column
from jssl_ros.formats.logs.guess.sample import Sample, is_numbered
from jssl_ros.formats.stamps import unix_unit


def is_table(sample: Sample) -> bool:
    """Whether this is a matrix with named rows, or the long form of one: each pair once."""
    anchors, tags = sample.ids("anchor"), sample.ids("tag")
    pair = anchors + tags if len(anchors) == len(tags) == 1 else []
    if not pair and len(sample.columns) <= 4 and not _is_no_label(sample.clock):
        pair = [c for c in sample.columns[:2] if c.labels and c.role != "counter"]
        pair = [c for c in pair if not (c.counts and c.distinct == sample.rows)]
    if len(pair) == 2 and not sample.having("from"):
        pairs = len(set(zip(pair[0].cells, pair[1].cells, strict=True)))
        if pairs > 0.9 * sample.rows and not any(column.listed for column in sample.columns):
            return True
    first = sample.columns[0]
    names = first.text or (first.role in ("anchor", "id") and first.labels)
    return names and first.distinct > 0.9 * sample.rows and not any(c.like_ids for c in anchors)


def shows_log(sample: Sample, ranges: Sequence[Column], ids: Sequence[Column], named: bool) -> bool:
    """Given the columns that may hold ranges and ids, and whether headings name the ranges."""
    if sample.clock and _is_clock(sample, sample.clock, ranges, ids):
        return True
    if sample.having("from") and sample.having("to"):
        return True
    if sum(map(is_numbered, ranges)) > 2 and not sample.columns[0].text:
        others = len(sample.having("other", "truth")) > 1 and sample.rows >= 12
        many = named and sample.rows >= 50 and sample.columns[0].role in ("range", "counter")
        if others or many:
            return True
    if named and len(ranges) == 1:
        return any(column.role or column.like_ids for column in ids) or ranges[0].listed
    fractions = any(not column.whole for column in ranges)
    varying = [column for column in ids if column.like_ids and column.distinct > 1]
    numbers = sample.rows >= 50 and fractions and any(not column.text for column in varying)
    return numbers or any(sample.groups(column, ranges) for column in varying)


def _is_no_label(clock: Clock | None) -> bool:
    """Whether there is a time that cannot be the number of a sensor."""
    if not clock:
        return False
    column = clock.columns[0]
    many = column.distinct > 64 and not column.counts
    return column.role == "time" or not column.whole or many or len(clock.columns) > 1


def _is_clock(
    sample: Sample, clock: Clock, ranges: Sequence[Column], ids: Sequence[Column]
) -> bool:
    """A column of a matrix may rise too: that of the rows' names, or of a line of sensors."""
    column = clock.columns[0]
    sure = column.role == "time" or column.dated or len(clock.columns) > 1
    if sure or (unix_unit(column.known) and sum(c.rising for c in sample.columns) <= 2):
        return True
    gaps = len(column.known) < 0.98 * sample.rows
    if gaps or column.counts or any(map(str.isdigit, column.heading)):
        return False
    if any(other.like_ids and (other.text or sample.groups(other, ranges)) for other in ids):
        return True
    steady = sum(other.rising or other.falling for other in sample.columns if not other.counts)
    if column.index > ranges[0].index or steady > max(2, len(sample.columns) / 2):
        return False
    if not any(other.values[0] for other in (column, *ranges)):
        return False  # differences from the first sensor
    if _is_apart(column, ranges):
        return True
    sample.doubts += ["time"] * (sample.rows >= 30 and len(ranges) > 1)
    return bool(sample.doubts)


def _is_apart(clock: Column, ranges: Sequence[Column]) -> bool:
    """Whether a rising column is unlike the ranges beside it: even, or of another size."""
    steps = np.diff(clock.known)
    even = np.median(np.abs(steps - np.median(steps))) < 0.05 * np.median(steps)
    largest = max(np.median(column.known) for column in ranges)
    return bool(even or clock.known.max() > 10 * largest)
