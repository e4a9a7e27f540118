"""Logs with one range in a row, or one list of them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jssl_ros.formats.logs.column import Column
from jssl_ros.formats.logs.guess.sample import Sample, same_points
from jssl_ros.formats.logs.layout import Layout, Slot

ROUND_TRIP = re.compile(r"rtt|twt|round.?trip|two.?way", re.IGNORECASE)


class _Ends(NamedTuple):
    tag: list[Column]
    anchor: Column | None
    either_way: bool = False


def find_slot(
    sample: Sample, ranges: Sequence[Column], ids: Sequence[Column], named: bool
) -> Layout:
    """``ranges`` are the rivals for the one range of a row."""
    tag, anchor, either_way = _find_ends(sample, ranges, ids)
    if not named and anchor and not anchor.listed:
        ranges = _likeliest(sample, ranges, [*tag, anchor])
    elif len(ranges) > 1:
        sample.doubts.append("range")
    best = ranges[0]
    others = [c for c in sample.having(None) if c.numeric and c not in (*ids, best)]
    if not named and best.heading and (others or ROUND_TRIP.search(best.heading)):
        sample.doubts.append("range")
    stddev = next((c.index for c in sample.having("stddev") if c.numeric or c.listed), None)
    slot = Slot(best.index, anchor.index if anchor else None, stddev)
    return Layout(sample.columns, [slot], sample.clock, tag, either_way)


def _likeliest(sample: Sample, ranges: Sequence[Column], ends: Sequence[Column]) -> list[Column]:
    """A range jumps from anchor to anchor. The body's place does not; an anchor's does no more."""
    varying = [c for c in ranges if ends[-1].distinct == 1 or not c.follows(ends[-1])] or ranges
    gains = {column: sample.gain(column, ends) for column in varying}
    ranked = sorted(varying, key=lambda column: -round(np.log2(gains[column] + 1e-9)))
    ranked = [column for column in ranked if gains[column] > 0.8] or ranked
    if len(ranked) > 1 and not (gains[ranked[0]] > 3 and gains[ranked[1]] < 1.2):
        sample.doubts.append("range")
    return ranked


def _find_ends(sample: Sample, ranges: Sequence[Column], ids: Sequence[Column]) -> _Ends:
    def named(*roles: str | None) -> list[Column]:
        own = [column for column in ids if column.role in roles]
        return sorted(own, key=lambda column: -column.distinct)

    chosen, anchors = sample.chosen, named("anchor")
    if named("from") and named("to"):
        return _Ends(named("from")[:1], named("to")[0], True)
    tag = chosen["tag"].columns if "tag" in chosen else named("tag")[:1]
    if tag and "tag" not in chosen:
        tag += [column for column in sample.having("antenna") if column.like_ids]
    if tag and anchors and not chosen and anchors[0].distinct == 1 and tag[0].distinct > 2:
        plain = "tag" in tag[0].stems or "anchor" in anchors[0].stems
        return _Ends(tag, anchors[0], not plain)  # as where the anchors ask, or send
    if ranges[0].listed:
        lists = [c for c in sample.free if c.listed and c not in ranges and c.role != "stddev"]
        return _Ends(
            tag, next((c for c in lists if c.role in ("anchor", "id") or not c.heading), None)
        )
    loose = named("id", "from", "to") + [column for column in named(None) if column.like_ids]
    stated = anchors or "anchor" in chosen
    anchor = next(iter(anchors), None) if stated else _best_anchor(sample, ranges, loose)
    if anchor is None or tag or "tag" in chosen:
        return _Ends(tag, anchor)
    rest = [column for column in {*loose, *named(None)} if column is not anchor and column.labels]
    return _with_other_end(sample, ranges, anchor, rest)


def _best_anchor(
    sample: Sample, ranges: Sequence[Column], loose: Sequence[Column]
) -> Column | None:
    """Of those that group the ranges, the one with the most ids; or else a named one."""
    loose = [c for c in loose if c.role or c.index or c.distinct > 1 or not c.text]
    if grouping := [column for column in loose if sample.groups(column, ranges)]:
        return grouping[0]
    named = [column for column in loose if column.role]
    varying = [column for column in loose if column.distinct > 1]
    if len(varying) > 1 and not named:
        sample.doubts.append("anchor")
        return min(varying, key=lambda column: column.index)
    return next(iter(named or varying), None)


def _with_other_end(
    sample: Sample, ranges: Sequence[Column], anchor: Column, rest: Sequence[Column]
) -> _Ends:
    """The nearest column that names other anchors, one tag, or tags that the ranges tell apart."""
    stated = anchor.role == "anchor"
    for other in sorted(rest, key=lambda column: abs(column.index - anchor.index + 0.1)):
        beside = abs(other.index - anchor.index) == 1 and other.like_ids and other.distinct > 1
        if (same := same_points(anchor, other)) or (beside and not sample.clock and not stated):
            first, second = sorted((anchor, other), key=lambda column: column.index)
            sample.doubts += ["anchor"] * (not same)
            return _Ends([first], second, True)
        if other.distinct == 1:
            if other.index == anchor.index - 1 and (other.index or not other.text):
                return _Ends([other], anchor)
        elif other.like_ids and not other.follows(anchor):
            own = [column for column in ranges[:20] if not column.follows(anchor)]
            if any(sample.gain(column, [other], [anchor]) > 1.5 for column in own):
                like_tags = other.text and all(name.startswith("t") for name in other.ids)
                sample.doubts += ["tag"] * (not stated and not like_tags)
                return _Ends([other], anchor)
    return _Ends([], anchor)
