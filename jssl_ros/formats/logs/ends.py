"""Which end of a range is the tag and which the anchor, and what they are called."""

import warnings
from collections.abc import Collection

import numpy as np

from jssl_ros.arrays import Floats, Ints
from jssl_ros.formats.drivers import ONLY_TAG
from jssl_ros.formats.logs.entries import Ranges
from jssl_ros.formats.tables.cells import quote
from jssl_ros.formats.tables.labels import fold_case, warn_of_case


def tidy_names(ranges: Ranges) -> Ranges:
    """Join ids that differ only in case, and drop those that no range has."""
    for end in ("tag", "anchor"):
        codes, labels = getattr(ranges, end), getattr(ranges, f"{end}s")
        used = np.zeros(len(labels), bool)
        used[codes[:10_000]] = True
        used[codes[: 0 if used.all() else None]] = True
        labels = [name for name, kept in zip(labels, used, strict=True) if kept]
        names, folded = fold_case(labels)
        warn_of_case(labels, names, folded)
        if len(names) < len(used):
            codes = folded.astype(np.int32)[np.cumsum(used) - 1][codes]
        ranges = ranges._replace(**{end: codes, f"{end}s": names})
    return ranges


def without_strays(ranges: Ranges) -> Ranges:
    """An id that comes once or twice, where the others come often, is a slip or a torn line."""
    for end in ("tag", "anchor"):
        codes, names = getattr(ranges, end), getattr(ranges, f"{end}s")
        counts = np.bincount(codes[:100_000], minlength=len(names))
        counts = np.bincount(codes) if counts.min() <= 2 else counts
        known = np.array([end == "tag" and name in ranges.anchors for name in names])
        stray = (counts <= 2) & (counts < counts.max() / 15) & ~known
        if stray.any() and counts[stray].sum() < 0.05 * len(codes):
            listed = ", ".join(quote(names[code]) for code in np.flatnonzero(stray)[:5])
            warnings.warn(f"the {end} {listed} has hardly any ranges: left out", stacklevel=2)
            ranges = tidy_names(ranges.take(~stray[codes]))
    return ranges


def numbered_apart(ranges: Ranges) -> Ranges:
    """Where tag 1 ranges to anchor 1, they are two: the tags then become ``tag1``, ..."""
    places = {name: code for code, name in enumerate(ranges.anchors)}
    as_anchor = np.array([places.get(name, -1) for name in ranges.tags])
    if as_anchor.max() < 0 or not (as_anchor[ranges.tag] == ranges.anchor).any():
        return ranges
    return ranges._replace(tags=[ONLY_TAG + name for name in ranges.tags])


def orient(ranges: Ranges, tags: Collection[str], timed: bool) -> tuple[Ranges, bool]:
    """Put the end that moves first, in ranges that name their ends in any order.

    Those that move are the ``tags`` of the rig, or else as few as explain the ranges that change.
    Also tells whether anything moves.
    """
    names = list(dict.fromkeys(ranges.tags + ranges.anchors))
    first, second = (
        np.array([names.index(name) for name in own], np.int32)[codes]
        for own, codes in ((ranges.tags, ranges.tag), (ranges.anchors, ranges.anchor))
    )
    named = {name.casefold() for name in tags}
    moves = np.array([name.casefold() in named for name in names])
    if timed and not moves.any():
        moves = _movers(ranges, first, second, len(names))
    turned = moves[second]
    ends = np.where(turned, second, first), np.where(turned, first, second)
    ranges = ranges._replace(tag=ends[0], anchor=ends[1], tags=names, anchors=names)
    if between := np.count_nonzero(moves[first] & moves[second] & (first != second)):
        warnings.warn(f"{between:,} ranges between two tags are left out", stacklevel=2)
    return ranges.take(~moves[ranges.anchor] & (first != second)), bool(moves.any())


def _movers(ranges: Ranges, first: Ints, second: Ints, count: int) -> np.ndarray:
    pairs = np.minimum(first, second) * count + np.maximum(first, second)
    order = np.lexsort((ranges.time, pairs))
    keys, starts = np.unique(pairs[order], return_index=True)
    changing = np.zeros((count, count), bool)
    for key, values in zip(keys, np.split(ranges.value[order], starts[1:]), strict=True):
        changing[divmod(key, count)] = _changes(values)
    changing |= changing.T
    asks = np.bincount(first, minlength=count) / (len(first) + 1)  # settles a tie
    moves = np.zeros(count, bool)
    while changing.any():
        mover = np.argmax(changing.sum(axis=1) + asks)
        moves[mover], changing[mover], changing[:, mover] = True, False, False
    return moves


def _changes(values: Floats) -> bool:
    """Whether the ranges of one pair wander, far beyond their noise and beyond any bias."""
    if len(values) < 8:
        return False
    low, middle, high = np.percentile(values, [15, 50, 85])
    return bool(high - low > max(4 * np.median(np.abs(np.diff(values))), 0.08 * abs(middle)))
