"""Making one log of several files, also of files that were joined with ``cat``."""

import os
import re
from collections.abc import Sequence

import numpy as np

from jssl_ros.errors import InputError
from jssl_ros.formats.drivers import ONLY_TAG, distinct_parts
from jssl_ros.formats.logs.entries import UNNAMED, Ranges
from jssl_ros.limits import MAX_LOG_IDS


def file_names(paths: Sequence[str]) -> list[str]:
    """What tells each file from the others: ``A3`` in ``run/uwb.A3.csv``."""
    if len(set(map(os.path.realpath, paths))) < len(paths):
        raise InputError("a file is named twice")
    stems = [os.path.splitext(path)[0] for path in paths]
    names = distinct_parts([re.sub(r"[._ ]", "/", stem) for stem in stems])
    if len(paths) == 1:
        return [os.path.basename(stems[0])]
    return [name.replace("/", "_") for name in names] if len(set(names)) == len(paths) else [*paths]


def join(parts: Sequence[Ranges], names: Sequence[str], timed: bool) -> Ranges:
    """An anchor without a name is its file. So is a tag, where files hold the same time twice."""
    tags, anchors = list(parts[-1].tags), list(parts[-1].anchors)

    def code(ids: list[str], name: str) -> int:
        ids += [name] * (name not in ids)
        return ids.index(name)

    several = timed and _overlap(parts)
    lone = len({code for part in parts for code in part.anchor[:1000].tolist()} - {UNNAMED}) == 1
    lone = lone and all((part.anchor == part.anchor[:1]).all() for part in parts)
    if lone and timed and (several or _runs(parts[0]).any()):  # one id for all, as of a frame
        parts = [part._replace(anchor=np.full_like(part.anchor, UNNAMED)) for part in parts]
        several = False
    named = []
    for part, name in zip(parts, names, strict=True):
        tag, anchor = part.tag, part.anchor
        nameless = tag == (tags.index(ONLY_TAG) if ONLY_TAG in parts[-1].tags else UNNAMED)
        if nameless.any():
            tag[nameless] = code(tags, name if several else ONLY_TAG)
        if len(anchor) and anchor[0] == UNNAMED:
            runs = _runs(part) if timed and len(parts) == 1 else np.zeros(len(anchor), int)
            own = [str(run + 1) for run in range(runs[-1] + 1)] if runs[-1] else [name]
            anchor = np.array([code(anchors, each) for each in own])[runs]
        named.append(part._replace(tag=tag, anchor=anchor, tags=tags, anchors=anchors))
    if len(named) == 1:
        return named[0]
    fields = [np.concatenate([part[field] for part in named]) for field in range(4)]
    spreads = [np.full(len(p.value), np.nan) if p.stddev is None else p.stddev for p in named]
    return Ranges._make([*fields, np.concatenate(spreads), tags, anchors])


def _runs(part: Ranges) -> np.ndarray:
    """Counts up where time goes back by half of the log, as it does from one file to the next."""
    span = np.ptp(part.time) if len(part.time) else 0
    runs = np.cumsum(np.diff(part.time, prepend=part.time[:1]) < -span / 2)
    if runs.max(initial=0) >= MAX_LOG_IDS:
        raise InputError("no column tells the anchors apart: name one with --columns anchor=N")
    return runs


def _overlap(parts: Sequence[Ranges]) -> bool:
    """Whether two files hold the same anchors over mostly the same time."""
    spans = [
        (part.time.min(), part.time.max(), set(np.unique(part.anchor)) - {UNNAMED})
        for part in parts
        if len(parts) > 1 and len(part.time)
    ]
    return any(
        a[2] & b[2] and min(a[1], b[1]) - max(a[0], b[0]) > 0.5 * min(a[1] - a[0], b[1] - b[0])
        for n, a in enumerate(spans)
        for b in spans[:n]
    )


def _steps(ranges: Ranges) -> np.ndarray:
    """From each range to the next of the same pair, near the start of the log."""
    first = ranges.take(slice(50_000))
    order = np.lexsort((first.time, first.tag, first.anchor))
    same = (np.diff(first.tag[order]) == 0) & (np.diff(first.anchor[order]) == 0)
    return np.diff(first.time[order])[same]


def round_interval(ranges: Ranges) -> float:
    """The usual time after which the same pair is measured again."""
    steps = _steps(ranges)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0


def spread_coarse_times(ranges: Ranges) -> Ranges:
    """Where a clock of whole seconds stamps several rounds alike, spread them over that second."""
    steps = _steps(ranges)
    if not steps.size or (steps == 0).mean() < 0.4 or not steps.any():
        return ranges
    tick = float(np.median(steps[steps > 0]))
    order = np.lexsort((ranges.tag, ranges.anchor, ranges.time))
    new = np.ones(len(order), bool)
    new[1:] = np.any([np.diff(field[order]) != 0 for field in ranges[:3]], axis=0)  # type: ignore[index]
    group = np.cumsum(new) - 1
    share = (np.arange(len(order)) - np.flatnonzero(new)[group]) / np.bincount(group)[group]
    time = ranges.time.copy()
    time[order] += tick * share
    return ranges._replace(time=time).take(np.argsort(time, kind="stable"))
