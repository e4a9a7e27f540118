"""Tables with one measurement a row: sensor, source, value and perhaps its standard deviation."""

from array import array
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Floats, Ints
from jssl_ros.errors import InputError
from jssl_ros.formats.headings import (
    DELAY_WORDS,
    RANGE_WORDS,
    SENSOR_WORDS,
    SOURCE_WORDS,
    STDDEV_WORDS,
    role_of,
    split_unit,
)
from jssl_ros.formats.stamps import in_seconds, is_date, read_dates
from jssl_ros.formats.tables.cells import (
    NumberReader,
    Row,
    is_missing,
    is_number,
    is_text,
    quote,
    whole_number,
)
from jssl_ros.formats.tables.labels import Grid, counting, fold_case, heading_word, warn_of_case
from jssl_ros.formats.units import unit_named
from jssl_ros.limits import check_size

_VALUE_WORDS = {"value", *RANGE_WORDS, *DELAY_WORDS}


class Columns(NamedTuple):
    """Where a long table keeps what, and the number of the last row above its data."""

    above: int
    sensor: int = 0
    source: int = 1
    value: int = 2
    stddev: int | None = None
    time: int | None = None
    units: tuple[str | None, ...] = (None,) * 4  # of each column


def recognise(head: Sequence[Row], comment: Row | None) -> Columns | None:
    """Tell from its first rows whether a table is in the long form."""
    for row in [comment, *head] if comment else head:
        if columns := _by_heading(row, head):
            return columns
    data = [row for row in head if len(row.cells) >= 3 and is_number(row.cells[2])]
    if data and _is_unnamed_header(data[0].cells, data[1:]):
        data = data[1:]
    widths = {len(row.cells) - (not row.cells[-1]) for row in data}
    if len(data) < 4 or not widths <= {3, 4}:
        return None
    pairs = [(row.cells[0], row.cells[1]) for row in data]
    if _one_row_each([sensor for sensor, _ in pairs]):
        return None
    repeats = 2 * min(len(set(labels)) for labels in zip(*pairs, strict=True)) <= len(pairs)
    named = all(is_text(source) for _, source in pairs)
    labelled = all(is_text(c) or whole_number(c) is not None for pair in pairs for c in pair)
    if not repeats or not (named or (labelled and widths == {3} and len(set(pairs)) == len(pairs))):
        return None
    above = [row for row in head if row.number < data[0].number and not _is_gap(row.cells)]
    return Columns(above[-1].number if above else 0, stddev=3 if 4 in widths else None)


def _one_row_each(sensors: Sequence[str]) -> bool:
    """Whether no sensor comes twice, in so few rows that they must be the whole table."""
    return len(set(sensors)) == len(sensors) < 100


def _is_unnamed_header(cells: list[str], below: Sequence[Row]) -> bool:
    """pandas calls the values of a stacked table "0"."""
    return cells[2] == "0" and not any(
        row.cells[column] == cells[column] for row in below for column in (0, 1)
    )


def _is_gap(cells: list[str]) -> bool:
    return len(cells) >= 3 and all(cells[:2]) and is_missing(cells[2])


def _by_heading(row: Row, head: Sequence[Row]) -> Columns | None:
    words = [heading_word(cell) for cell in row.cells[:40]]

    def find(choices: set[str]) -> list[int]:
        return [column for column, word in enumerate(words) if word in choices]

    sensor, source, stddev = find(SENSOR_WORDS), find(SOURCE_WORDS), find(STDDEV_WORDS)
    if len(sensor) != 1 or len(source) != 1 or abs(len(row.cells) - len(head[-1].cells)) > 1:
        return None
    others = [c for c, word in enumerate(words) if word and c not in (*sensor, *source, *stddev)]
    roles = [role_of(cell) for cell in row.cells[:40]]
    others = [c for c in others if roles[c] != "truth"]
    value = [c for c in others if words[c] in _VALUE_WORDS and roles[c] == "range"]
    value = value or find({"time"}) or others
    below = [other.cells for other in head if other.number > row.number]
    if not value or not any(any(map(is_text, cells[:40])) or len(cells) <= 8 for cells in below):
        return None
    if all(
        cells[source[0]] and not _is_label(cells[source[0]])
        for cells in below[:1]
        if len(cells) > source[0]
    ):
        return None  # a title that happens to hold these words
    full = [cells for cells in below if len(cells) > max(*sensor, *source)]
    if _one_row_each([cells[sensor[0]] for cells in full]) and not any(
        is_text(cells[source[0]]) for cells in full
    ):
        return None  # a matrix with a column such as "speaker"
    if len(value) > 1:
        names = " and ".join(quote(row.cells[column]) for column in value[:2])
        raise InputError(f'row {row.number}: {names} may both hold the value: name one "value"')
    time = next((c for c, role in enumerate(roles) if role == "time" and c != value[0]), None)
    units = [split_unit(cell)[1] for cell in row.cells]
    if below and _is_rule(below[0]):
        units = [unit_named(cell) or unit for cell, unit in zip(below[0], units, strict=False)]
    spread = stddev[0] if stddev else None
    return Columns(row.number, sensor[0], source[0], value[0], spread, time, (*units, *[None] * 40))


def _is_rule(cells: list[str]) -> bool:
    """A row of dashes or of units."""
    return all(is_missing(cell) or unit_named(cell) for cell in cells)


def _is_label(cell: str) -> bool:
    return is_text(cell) or whole_number(cell) is not None


def read_long(rows: Iterable[Row], columns: Columns, numbers: NumberReader) -> Grid:
    """Points keep the order in which they first appear, unless their labels only count."""
    sensors: dict[str, int] = {}
    sources: dict[str, int] = {}
    entries = array("i")  # the row's number, the sensor and the source of each
    values, stddevs = [], []
    stamps: dict[int, str] = {}
    needed = max(columns.sensor, columns.source, columns.value, columns.stddev or 0) + 1
    for number, cells in rows:
        if number <= columns.above or (not cells[0] and _is_rule(cells)):
            continue
        if len(cells) < needed or not cells[columns.sensor] or not cells[columns.source]:
            raise InputError(f"row {number} needs {needed} entries, with a sensor and a source")
        known = len(sensors) + len(sources)
        sensor = sensors.setdefault(cells[columns.sensor], len(sensors))
        source = sources.setdefault(cells[columns.source], len(sources))
        if len(sensors) + len(sources) > known:
            check_size(len(sensors), len(sources))
        entries.extend((number, sensor, source))
        values.append(cells[columns.value])
        if columns.stddev is not None:
            stddevs.append(cells[columns.stddev])
        if columns.time is not None and columns.time < len(cells):
            stamps.setdefault(source, cells[columns.time])
        if len(values) > len(sensors) * len(sources):
            break  # some pair has come twice
    lines, row_of, column_of = np.array(entries).reshape(-1, 3).T
    row_labels, row_of = _merge_cases(list(sensors), row_of, column_of)
    column_labels, column_of = _merge_cases(list(sources), column_of, row_of)
    _, first = np.unique(row_of * len(sources) + column_of, return_index=True)
    if len(first) < len(lines):
        again = np.setdiff1d(np.arange(len(lines)), first)[0]
        raise InputError(
            f"row {lines[again]}: a second value for {quote(row_labels[row_of[again]])} and "
            f"{quote(column_labels[column_of[again]])}; each sound needs a source id of its own"
        )
    row_order = np.argsort(counting(row_labels) or range(len(row_labels)))
    column_order = np.argsort(counting(column_labels) or range(len(column_labels)))

    def matrix(cells: list[str], column: int) -> Floats:
        full = np.full((len(row_labels), len(column_labels)), np.nan)
        full[row_of, column_of] = numbers.read(
            cells, lambda index: f"row {lines[index]}, column {column + 1}"
        )
        return full[row_order][:, column_order]

    unit, stddev, times = columns.units[columns.value], None, None
    if columns.stddev is not None:
        stddev = matrix(stddevs, columns.stddev)
    if columns.time is not None and len(stamps) == len(column_labels):
        times = _times([stamps[c] for c in column_order], numbers, columns.units[columns.time])
    return Grid(
        matrix(values, columns.value),
        [row_labels[row] for row in row_order],
        [column_labels[column] for column in column_order],
        stddev,
        unit,
        times,
        None if columns.stddev is None else columns.units[columns.stddev],
    )


def _times(cells: Sequence[str], numbers: NumberReader, unit: str | None) -> Floats | None:
    if all(map(is_date, cells)):
        return read_dates(cells)
    if not all(map(is_number, cells)) or len(set(cells)) == 1:
        return None
    return in_seconds(
        numbers._replace(usual=numbers.usual or ".").read(cells, lambda _: "the times"), unit
    )


def _merge_cases(labels: list[str], own: Ints, other: Ints) -> tuple[list[str], Ints]:
    """``door`` and ``Door`` are one point, unless both have a value for the same other point."""
    names, codes = fold_case(labels)
    pairs = codes[own].astype(np.int64) * (other.max(initial=0) + 1) + other
    if len(names) == len(labels) or len(np.unique(pairs)) < len(pairs):
        return labels, own
    warn_of_case(labels, names, codes)
    return names, codes[own]
