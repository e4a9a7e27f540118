"""What a sample of one column shows about it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from jssl_ros.arrays import Floats, Ints
from jssl_ros.formats.headings import role_of, split_unit, stems_of
from jssl_ros.formats.logs.cells import as_id, items_of, read_numbers
from jssl_ros.formats.logs.sheet import is_list
from jssl_ros.formats.logs.splitting import Cells
from jssl_ros.formats.stamps import day_comes_first, is_date, past_midnight, read_dates, unix_unit
from jssl_ros.formats.tables.cells import is_missing, is_number

_MOST_IDS = 64  # in a column that only its content marks as one of ids


class Column:
    """``role`` is what its heading says, or what the user has said."""

    def __init__(self, index: int, heading: str, cells: Sequence[str]) -> None:
        self.index, self.heading, self.cells = index, heading, cells
        self.role = role_of(heading)
        self.stems = stems_of(heading)
        self.unit = split_unit(heading)[1] if self.stems != [heading] else None
        self.filled = [cell for cell in cells if not is_missing(cell)]
        probe = self.filled[:25] + self.filled[25 :: len(self.filled) // 25 + 1]

        def mostly(found: Sequence[bool]) -> bool:
            return sum(found) > 0.9 * len(probe)

        self.dated = mostly([is_date(cell) for cell in probe])
        self.numeric = not self.dated and mostly([is_number(cell) for cell in probe])
        lists = [is_list(cell) for cell in probe]
        self.listed = not self.numeric and 2 * sum(lists) > len(probe)
        self.text = bool(probe) and not (self.numeric or self.dated or self.listed)

    @cached_property
    def day_first(self) -> bool:
        """How its dates are to be read."""
        return day_comes_first(self.filled[:: len(self.filled) // 100 + 1])

    @cached_property
    def values(self) -> Floats:
        """One for each row; of a list, its first."""
        if self.dated:
            seconds = read_dates(self.cells, self.day_first)
            return seconds if unix_unit(seconds) else past_midnight(seconds)
        cells = self.cells
        if self.listed:
            cells = [[*items_of(cell), ""][0].rpartition(":")[2] for cell in cells]
        comma = any("," in cell for cell in cells) and not any("." in cell for cell in cells)
        values = read_numbers(cells, "," if comma else ".").values
        return np.where(np.abs(values) < 1e100, values, np.nan)

    @cached_property
    def known(self) -> Floats:
        """The values that are not missing."""
        return self.values[np.isfinite(self.values)]

    @cached_property
    def codes(self) -> Ints:
        """Equal for equal cells."""
        seen: dict[str, int] = {}
        return np.array([seen.setdefault(cell, len(seen)) for cell in self.cells], int)

    @cached_property
    def ids(self) -> set[str]:
        """Its distinct cells."""
        return {as_id(cell).casefold() for cell in set(self.filled)}

    @cached_property
    def distinct(self) -> int:
        """How many unlike cells it has."""
        return len(set(self.filled))

    @cached_property
    def whole(self) -> bool:
        """Whether it holds whole numbers alone."""
        known = self.known
        return self.numeric and known.size > 0 and bool((known == np.round(known)).all())

    @property
    def labels(self) -> bool:
        """Whether each row has a name or a whole number that is not negative."""
        names = self.text or (self.whole and bool((self.known >= 0).all()))
        return names and len(self.filled) > 0.9 * len(self.cells)

    @property
    def like_ids(self) -> bool:
        """Whether it holds a few labels, each many times."""
        few = self.labels and self.distinct <= min(_MOST_IDS, len(self.cells) / 4)
        return few and not self.ids <= {"true", "false", "yes", "no", "ok"}

    @cached_property
    def rising(self) -> bool:
        """Whether it grows as a clock does: but for jitter, and for a new start in joined files."""
        if not (self.numeric or self.dated) or self.distinct < min(5, len(self.cells)):
            return False
        if unix_unit(self.known) and np.ptp(self.known) < 0.05 * self.known.min():
            return True
        for lag in (1, 8) if len(self.known) > 80 else (1,):
            steps = self.known[lag:] - self.known[:-lag]
            if (steps > 0).sum() > max(12 * (steps < 0).sum(), 1):
                return True
        return False

    @property
    def falling(self) -> bool:
        """Whether it hardly ever goes up."""
        steps = np.diff(self.known[self.known != 0])
        return bool((steps < 0).sum() > max(12 * (steps > 0).sum(), 1))

    @property
    def counts(self) -> bool:
        """Whether it mostly goes up by one, as a counter does, also one that starts again."""
        steps = np.diff(self.known)
        ones = (steps == 1).sum()
        return self.whole and self.distinct > 4 and ones > 0.8 * np.count_nonzero(steps)

    @cached_property
    def like_ranges(self) -> bool:
        """Whether it holds many positive values. A failed range may be any one number."""
        if not (self.numeric or self.listed) or self.rising or self.counts:
            return False
        positive, negative = (len(set(self.known[s * self.known > 0].tolist())) for s in (1, -1))
        return positive > min(4, len(self.cells) / 3) and negative <= 1 + positive / 50

    def follows(self, other: "Column") -> bool:
        """Whether its cell is settled by that of the other, as an anchor's place is by its id."""
        return len(set(zip(self.cells, other.cells, strict=True))) == len(set(other.cells))

    def roughness(self, order: Ints, *groups: "Column") -> float:
        """The usual step between a row and the next, in ``order``, that has the same ids."""
        key = np.zeros(len(order), int)
        for group in groups:
            key = key * len(order) + group.codes
        order = order[np.isfinite(self.values[order]) & (self.values[order] != 0)]
        order = order[np.argsort(key[order], kind="stable")]
        steps = np.abs(np.diff(self.values[order]))[np.diff(key[order]) == 0]
        return float(np.sqrt(steps).mean() ** 2 + 1e-12) if steps.size else np.inf


def columns_of(headings: Cells | None, sample: Sequence[Cells]) -> list[Column]:
    """Of rows that are equally long."""
    cells = list(zip(*sample, strict=True))
    names = headings or [""] * len(cells)
    return [Column(index, *pair) for index, pair in enumerate(zip(names, cells, strict=True))]
