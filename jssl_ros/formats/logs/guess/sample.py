"""The columns of a table together: its clock, its ids, and what groups what."""

from collections.abc import Sequence

import numpy as np

from jssl_ros.formats.logs.choice import Chosen
from jssl_ros.formats.logs.clock import find_clock
from jssl_ros.formats.logs.column import Column

_CLEAR = 2.0  # how much smoother ranges get, once they are grouped by a true column of ids


class Sample:
    """``free`` are the columns beside the clock. ``doubts`` collects the roles that stay open."""

    def __init__(self, columns: Sequence[Column], chosen: dict[str, Chosen]) -> None:
        self.columns, self.chosen = columns, chosen
        self.rows = len(columns[0].cells)
        self.clock = find_clock(columns, chosen.get("time"))
        timed = self.clock.columns if self.clock else []
        self.free = [column for column in columns if column not in timed and column.filled]
        self.doubts: list[str] = []
        times = self.clock.sample if self.clock else range(self.rows)
        self._order = np.argsort(times, kind="stable")

    def having(self, *roles: str | None) -> list[Column]:
        """The free columns with one of these roles."""
        return [column for column in self.free if column.role in roles]

    def ids(self, *roles: str | None) -> list[Column]:
        """Those of them that hold ids, and not ranges under an anchor's name."""
        return [
            column
            for column in self.having(*roles)
            if column.role in self.chosen
            or (column.listed and column.role)
            or column.like_ids
            or (column.labels and column.role and not is_numbered(column))
            or (column.text and column.role is None)
        ]

    def gain(
        self, column: Column, groups: Sequence[Column], before: Sequence[Column] = ()
    ) -> float:
        """How much smoother the column gets within these groups, beyond those ``before``."""
        within = column.roughness(self._order, *before, *groups)
        return column.roughness(self._order, *before) / within if np.isfinite(within) else 0.0

    def groups(self, ids: Column, ranges: Sequence[Column]) -> bool:
        """Whether one of the ranges jumps from id to id, and is smooth for each."""
        others = [column for column in ranges if column is not ids and not column.follows(ids)]
        return any(self.gain(column, [ids]) > _CLEAR for column in others[:20])


def is_numbered(column: Column) -> bool:
    """Whether it holds values under the name of one of several, such as ``anchor2``."""
    many = column.distinct > 4 and not column.like_ids
    return column.numeric and many and any(map(str.isdigit, column.heading))


def same_points(first: Column, second: Column) -> bool:
    """Whether two columns draw on one set of ids, and never name the same in a row."""
    shared = first.ids & second.ids
    apart = all(a != b for a, b in zip(first.cells, second.cells, strict=True))
    return apart and 2 * len(shared) >= min(first.distinct, second.distinct) and len(shared) > 1
