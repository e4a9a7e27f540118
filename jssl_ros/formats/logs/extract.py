"""Reading every row of a log, once its layout is known."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import chain

import numpy as np

from jssl_ros.arrays import Ints
from jssl_ros.errors import InputError
from jssl_ros.formats.logs.cells import items_of, read_numbers
from jssl_ros.formats.logs.column import Column
from jssl_ros.formats.logs.entries import Entries
from jssl_ros.formats.logs.layout import Layout, Slot
from jssl_ros.formats.logs.sheet import Cells, Sheet
from jssl_ros.formats.tables.cells import NumberReader, is_number


class Faults:
    """Counts the rows that cannot be read. A few are skipped, as loggers do tear lines."""

    def __init__(self, name: str) -> None:
        self._name, self._first = name, ""
        self._count = self._row = 0

    def add(self, row: int, text: str) -> None:
        """Note a row by its number and what it holds."""
        if not self._count or row < self._row:
            self._row, self._first = row, f'row {row} cannot be read ("{text.strip()[:60]}")'
        self._count += 1

    def settle(self, rows: int, share: float = 0.05) -> None:
        """Warn, or refuse if more than this share of all ``rows`` is bad."""
        more = f", nor can {self._count - 1:,} more" * (self._count > 1)
        if self._count > max(share * rows, 1):
            raise InputError(f"{self._first}{more}: are its cells like those of the others?")
        if self._count:
            warnings.warn(f"{self._name}: {self._first}{more}: left out", stacklevel=2)


class Rows:
    """Equally long rows of a sheet, with their ``numbers`` in the file."""

    def __init__(self, rows: list[Cells], numbers: Ints) -> None:
        self.rows, self.numbers = rows, numbers
        self.width = len(rows[0])

    def cells(self, column: int) -> list[str]:
        """Of one column."""
        return [row[column] for row in self.rows]


def rows_by_width(sheet: Sheet) -> Iterator[Rows]:
    """All rows but the comments and those of another kind, a block at a time."""
    for first, rows in sheet.blocks():
        starts = {row[0][:1] if row else "#" for row in rows}
        plain = not sheet.keyword and starts.isdisjoint("#%/ ")
        if plain and set(map(len, rows)) == {sheet.width}:
            yield Rows(rows, np.arange(first, first + len(rows)))
            continue
        places = defaultdict(list)
        for index, row in enumerate(rows):
            if not sheet.is_remark(row) and sheet.keyword in (None, row[0].strip()):
                while len(row) > sheet.width and not row[-1].strip():
                    row.pop()
                places[len(row)].append(index)
        for own in places.values():
            yield Rows([rows[index] for index in own], first + np.array(own))


def decimal_mark(sheet: Sheet, columns: Sequence[Column], given: str | None) -> str:
    """Judged by the sample of these columns."""
    cells = [cell for column in columns if column.numeric for cell in column.filled[:300]]
    cells = list(filter(is_number, cells))
    commas = any("," in cell for cell in cells)
    if given or not commas:
        grouped = not given and sheet.usual_decimal == "," and any("." in cell for cell in cells)
        if not grouped or not any(cell.isdigit() and len(cell) == 3 for cell in cells):
            return given or "."
    mark = NumberReader(None, sheet.usual_decimal).find_mark(cells, lambda _: "in its numbers")
    return mark if any("." in cell for cell in cells) or mark == "," else _only_commas(cells)


def _only_commas(cells: Sequence[str]) -> str:
    return "." if any(cell.count(",") > 1 for cell in cells) else ","


def extract(sheet: Sheet, layout: Layout, decimal: str | None, entries: Entries) -> None:
    """Add the sheet's ranges to ``entries``, with times as the file has them."""
    timed = layout.clock.columns if layout.clock else []
    mark = decimal_mark(sheet, layout.ranges, decimal)
    if mark == "." and not any("." in cell for c in layout.ranges for cell in c.filled):
        mark = decimal_mark(sheet, timed, decimal)
    faults, count = Faults(sheet.name), 0
    for_width = cache(layout.for_width)
    for rows in rows_by_width(sheet):
        own = for_width(rows.width)
        count += len(rows.rows)
        bad = range(len(rows.rows)) if own is None else _read(sheet, rows, own, mark, entries)
        for index in bad:
            if not sheet.is_idle(rows.rows[index]):
                faults.add(rows.numbers[index], " ".join(rows.rows[index]))
    faults.settle(count)


def _read(sheet: Sheet, rows: Rows, layout: Layout, mark: str, entries: Entries) -> list[int]:
    """Gives the rows that cannot be read."""
    times = layout.clock.read(rows.cells, mark) if layout.clock else rows.numbers.astype(float)
    bad = np.isnan(times)
    parts = []
    listed = len(layout.slots) == 1 and layout.ranges[0].listed
    for slot in layout.slots:
        owner, cells = _spread_out(rows, slot) if listed else (np.arange(len(times)), rows.cells)
        values, faulty = read_numbers(cells(slot.range), "." if listed else mark)
        bad[owner[faulty]] = True
        parts.append((slot, owner, cells, values))
    tag_cells = [rows.cells(column.index) for column in layout.tag]
    if len(tag_cells) > 1:
        tag_cells = [entries.joined(tag_cells)]
    for slot, owner, cells, values in parts:
        kept = np.flatnonzero(~bad[owner] & ~np.isnan(values))
        owner = owner[kept]
        anchors: list[str] | str | None
        if isinstance(slot.anchor, int):
            anchors = _among(cells(slot.anchor), kept)
        else:
            anchors = _among(cells(-1), kept) if listed else slot.anchor
        stddev = None if slot.stddev is None else read_numbers(cells(slot.stddev), mark)[0][kept]
        tags = _among(tag_cells[0], owner, True) if tag_cells else None
        entries.add(rows.numbers[owner], times[owner], tags, anchors, values[kept], stddev)
    return np.flatnonzero(bad).tolist()


def _among(cells: list[str], kept: Ints, repeats: bool = False) -> list[str]:
    whole = len(kept) == len(cells) and not (repeats and (np.diff(kept) != 1).any())
    return cells if whole else [cells[index] for index in kept.tolist()]


def _spread_out(rows: Rows, slot: Slot) -> tuple[Ints, Callable[[int], list[str]]]:
    """For lists within cells: the row of each item, and a function that gives a column's items.

    The column -1 holds each item's key, or else its place in the list.
    """
    lists = list(map(items_of, rows.cells(slot.range)))
    owner = np.repeat(np.arange(len(lists)), list(map(len, lists)))
    columns = {
        -1: [item.rpartition(":")[0] or str(n) for own in lists for n, item in enumerate(own)],
        slot.range: [item.rpartition(":")[2] for item in chain(*lists)],
    }
    for column in (slot.anchor, slot.stddev):
        if isinstance(column, int):
            others = list(map(items_of, rows.cells(column)))
            for row, (own, other) in enumerate(zip(lists, others, strict=True)):
                if len(own) != len(other):
                    others[row] = [""] * len(own)
                    if column == slot.anchor:  # no range can be told to be any anchor's
                        start = int(np.searchsorted(owner, row))
                        columns[slot.range][start : start + len(own)] = ["?!"] * len(own)
            columns[column] = list(chain(*others))
    return owner, columns.__getitem__
