"""Ranges as they are collected from a file, before their units and ends are settled."""

from collections.abc import Iterable
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from jssl_ros.arrays import Bools, Floats, Ints
from jssl_ros.formats.logs.cells import Ids
from jssl_ros.limits import check_log_size

UNNAMED = -2  # the code of an end that the file does not name; -1 is a name that is missing


class Ranges(NamedTuple):
    """K ranges. ``tag`` and ``anchor`` count in the lists of names; ``stddev`` may be NaN."""

    time: Floats
    tag: Ints
    anchor: Ints
    value: Floats
    stddev: Floats | None
    tags: list[str]
    anchors: list[str]

    def take(self, which: Ints | Bools | slice) -> "Ranges":
        """Those with these indices, or where this mask is true."""
        stddev = None if self.stddev is None else self.stddev[which]
        ends = self.tag[which], self.anchor[which]
        return Ranges(self.time[which], *ends, self.value[which], stddev, self.tags, self.anchors)


class Entries:
    """Collects ranges, and the ids of their ends, from one file or several."""

    def __init__(self) -> None:
        self.tags, self.anchors = Ids(), Ids()
        self._parts: list[list[Any]] = []
        self._count = 0

    def add(
        self,
        rows: Ints,
        times: Floats,
        tags: Ints,
        anchors: Ints,
        values: Floats,
        stddev: Floats | None,
    ) -> None:
        """``rows`` gives their order, and rises. The ends are codes of ``tags`` and ``anchors``."""
        self._count += len(values)
        check_log_size(self._count)
        self._parts.append([rows.astype(np.int32), times, tags, anchors, values, stddev])

    def add_rows(self, rows: Iterable[tuple[int, float, str, str, float, float]]) -> None:
        """The same for ranges that come one by one: row, time, tag, anchor, value and stddev."""
        rows = iter(rows)
        while batch := list(islice(rows, 20_000)):
            numbers, times, tags, anchors, values, stddev = zip(*batch, strict=True)
            ends = self.tags.codes(tags), self.anchors.codes(anchors)
            self.add(np.array(numbers), np.array(times), *ends, np.array(values), np.array(stddev))

    def drain(self) -> Ranges:
        """What has been added since the last call, in the order of its rows."""
        parts, self._parts = self._parts, []
        if not parts:
            none = np.zeros(0, np.int32)
            parts = [[none, np.zeros(0), none, none, np.zeros(0), None]]
        ends = [row for part in parts for row in (*part[0][:1], *part[0][-1:])]
        order: Ints | slice = slice(None)
        if ends != sorted(ends):
            order = np.argsort(np.concatenate([part[0] for part in parts]), kind="stable")
        fields: list[Any] = []
        for field in range(1, 6):
            own = [part[field] for part in parts]
            fields.append(None if own[0] is None else np.concatenate(own)[order])
            for part in parts:
                part[field] = None  # to keep the peak of memory low
        return Ranges._make([*fields, list(self.tags.names), list(self.anchors.names)])
