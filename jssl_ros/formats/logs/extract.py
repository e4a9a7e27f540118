"""Reading every row of a log, once its layout is known."""

from functools import cache
from itertools import chain

import numpy as np

from jssl_ros.arrays import Bools, Floats, Ints
from jssl_ros.formats.logs.cells import Ids, as_id, items_of, read_numbers
from jssl_ros.formats.logs.entries import UNNAMED, Entries
from jssl_ros.formats.logs.layout import Layout, Slot
from jssl_ros.formats.logs.rows import Faults, Rows, batches, decimal_mark
from jssl_ros.formats.logs.sheet import Sheet

# Of each range in some rows: its row among them, its anchor, its value, and perhaps its stddev.
Found = tuple[Ints, Ints, Floats, Floats | None]


def extract(sheet: Sheet, layout: Layout, decimal: str | None, entries: Entries) -> None:
    """Add the sheet's ranges to ``entries``, with times as the file has them."""
    roles = layout.roles()
    numbers = [*roles.pop("time"), *roles.pop("range"), *roles.pop("stddev")]
    fractions = [column for column in layout.ranges if not column.whole]
    mark = decimal_mark(sheet, layout.ranges if fractions else numbers, decimal)
    faults, count = Faults(sheet.name), 0
    for_width = cache(layout.for_width)
    for rows in batches(sheet, numbers, [*chain(*roles.values())], mark):
        count += len(rows)
        own = for_width(rows.width)
        bad = np.ones(len(rows), bool) if own is None else _read(rows, own, mark, entries)
        faults.add_rows(sheet, rows, np.flatnonzero(bad).tolist())
    faults.settle(count)


def _read(rows: Rows, layout: Layout, mark: str, entries: Entries) -> Bools:
    """Gives the rows that cannot be read."""
    times = layout.clock.read(rows, mark) if layout.clock else rows.numbers.astype(float)
    bad = np.isnan(times)
    if not layout.slots:
        return bad
    if len(layout.slots) == 1 and layout.ranges[0].listed:
        owner, anchors, values, stddev = _from_lists(rows, layout.slots[0], entries.anchors, bad)
    else:
        owner, anchors, values, stddev = _from_cells(rows, layout.slots, mark, entries.anchors, bad)
    tags = _tags(rows, layout, entries.tags)
    kept = ~bad[owner] & ~np.isnan(values)
    if not kept.all():
        owner, anchors, values = owner[kept], anchors[kept], values[kept]
        stddev = None if stddev is None else stddev[kept]
    entries.add(rows.numbers[owner], times[owner], tags[owner], anchors, values, stddev)
    return bad


def _tags(rows: Rows, layout: Layout, ids: Ids) -> Ints:
    """One from several columns is like ``200-1``, of a radio and its antenna."""
    if not layout.tag:
        return np.full(len(rows), UNNAMED, np.int32)
    if len(layout.tag) == 1:
        return rows.codes(layout.tag[0].index, ids)
    parts = list(zip(*(rows.cells(column.index) for column in layout.tag), strict=True))
    names = {own: "-".join(map(as_id, own)) for own in set(parts)}
    return ids.codes([names[own] for own in parts])


def _from_cells(rows: Rows, slots: list[Slot], mark: str, ids: Ids, bad: Bools) -> Found:
    """Marks ``bad`` rows."""
    shape = len(rows), len(slots)
    anchors, values = np.full(shape, UNNAMED, np.int32), np.empty(shape)
    stddev = None if slots[0].stddev is None else np.empty(shape)
    for place, slot in enumerate(slots):
        values[:, place], faulty = rows.values(slot.range, mark)
        bad[faulty] = True
        if isinstance(slot.anchor, int):
            anchors[:, place] = rows.codes(slot.anchor, ids)
        elif slot.anchor is not None:
            anchors[:, place] = ids.codes([slot.anchor])
        if stddev is not None and slot.stddev is not None:
            stddev[:, place] = rows.values(slot.stddev, mark).values
    owner = np.repeat(np.arange(len(rows)), len(slots))
    return owner, anchors.ravel(), values.ravel(), None if stddev is None else stddev.ravel()


def _from_lists(rows: Rows, slot: Slot, ids: Ids, bad: Bools) -> Found:
    """The same for lists within cells. Without a list of ids, the key or the place is the id."""
    lists = list(map(items_of, rows.cells(slot.range)))
    lengths = list(map(len, lists))
    owner = np.repeat(np.arange(len(rows)), lengths)

    def beside(column: int, needed: bool) -> list[str]:
        others = list(map(items_of, rows.cells(column)))
        for row, length in enumerate(lengths):
            if len(others[row]) != length:
                others[row], bad[row] = [""] * length, bad[row] or needed
        return list(chain(*others))

    values, faulty = read_numbers([item.rpartition(":")[2] for item in chain(*lists)])
    bad[owner[faulty]] = True
    if isinstance(slot.anchor, int):
        names = beside(slot.anchor, True)
    else:
        names = [item.rpartition(":")[0] or str(n) for own in lists for n, item in enumerate(own)]
    stddev = None if slot.stddev is None else read_numbers(beside(slot.stddev, False)).values
    return owner, ids.codes(names), values, stddev
