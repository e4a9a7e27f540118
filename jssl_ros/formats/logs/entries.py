"""Ranges as they are collected from a file, before their units and ends are settled."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jssl_ros.arrays import Bools, Floats, Ints
from jssl_ros.formats.logs.cells import Ids, as_id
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
        rows: ArrayLike,
        times: ArrayLike,
        tags: Sequence[str] | str | None,
        anchors: Sequence[str] | str | None,
        values: ArrayLike,
        stddev: ArrayLike | None = None,
    ) -> None:
        """``rows`` gives their order. An end is an id for each, one for all, or not named."""
        values = np.asarray(values, float)
        self._count += len(values)
        check_log_size(self._count)

        def codes(ids: Ids, names: Sequence[str] | str | None) -> Ints:
            if names is None or isinstance(names, str):
                code = UNNAMED if names is None else ids.codes([names])[0]
                return np.full(len(values), code, np.int32)
            return ids.codes(names)

        ends = codes(self.tags, tags), codes(self.anchors, anchors)
        spread = None if stddev is None else np.asarray(stddev, float)
        self._parts.append(
            [np.asarray(rows, np.int32), np.asarray(times, float), *ends, values, spread]
        )

    def add_rows(self, rows: Iterable[tuple[int, float, str, str, float, float]]) -> None:
        """The same for ranges that come one by one: row, time, tag, anchor, value and stddev."""
        waiting = []
        for row in rows:
            waiting.append(row)
            if len(waiting) == 20_000:
                self.add(*zip(*waiting, strict=True))
                waiting.clear()
        if waiting:
            self.add(*zip(*waiting, strict=True))

    @staticmethod
    def joined(columns: Sequence[Sequence[str]]) -> list[str]:
        """One id from several columns, as ``200-1`` from a radio and its antenna."""
        rows = list(zip(*columns, strict=True))
        names = {row: "-".join(map(as_id, row)) for row in set(rows)}
        return [names[row] for row in rows]

    def drain(self) -> Ranges:
        """What has been added since the last call, in the order of its rows."""
        parts, self._parts = self._parts, []
        if not parts:
            self.add([], [], None, None, [])
            return self.drain()
        rows = np.concatenate([part[0] for part in parts])
        order = np.argsort(rows, kind="stable") if (rows[1:] < rows[:-1]).any() else slice(None)
        fields: list[Any] = []
        for field in range(1, 6):
            own = [part[field] for part in parts]
            fields.append(None if own[0] is None else np.concatenate(own)[order])
            for part in parts:
                part[field] = None  # to keep the peak of memory low
        return Ranges._make([*fields, list(self.tags.names), list(self.anchors.names)])
