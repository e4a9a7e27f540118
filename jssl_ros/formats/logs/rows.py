"""All rows of a sheet, a batch at a time, and those among them that cannot be read."""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from jssl_ros.arrays import Ints
from jssl_ros.errors import InputError
from jssl_ros.formats.logs.cells import Ids, Numbers, read_numbers
from jssl_ros.formats.logs.column import Column
from jssl_ros.formats.logs.sheet import Sheet
from jssl_ros.formats.logs.splitting import Block, Cells
from jssl_ros.formats.tables.cells import NumberReader, is_number

_GAPS = ["", "nan", "NaN", "NA", "N/A", "null", "None", "-"]
_LONG = 2**22  # characters: below this, pandas takes longer to import than it saves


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

    def add_rows(self, sheet: Sheet, rows: "Rows", which: Collection[int]) -> None:
        """Note those of these rows that were meant as data."""
        for index in which:
            if not sheet.is_idle(cells := rows.row(index)):
                self.add(rows.numbers[index], " ".join(cells))

    def settle(self, rows: int, share: float = 0.05) -> None:
        """Warn, or refuse if more than this share of all ``rows`` is bad."""
        more = f", nor can {self._count - 1:,} more" * (self._count > 1)
        if self._count > max(share * rows, 1):
            raise InputError(f"{self._first}{more}: are its cells like those of the others?")
        if self._count:
            warnings.warn(f"{self._name}: {self._first}{more}: left out", stacklevel=2)


class Rows:
    """Equally long rows of a block, with their ``numbers`` in the file."""

    def __init__(self, block: Block, places: Ints, width: int) -> None:
        self._block, self._places = block, places
        self.numbers, self.width = block.numbers[places], width

    def __len__(self) -> int:
        return len(self._places)

    def row(self, index: int) -> Cells:
        """The cells of one row."""
        return self._block.rows[self._places[index]]

    def cells(self, column: int) -> list[str]:
        """The cells of one column."""
        rows = self._block.rows
        return [rows[place][column] for place in self._places.tolist()]

    def codes(self, column: int, ids: Ids) -> Ints:
        """The same as ids."""
        return ids.codes(self.cells(column))

    def values(self, column: int, mark: str) -> Numbers:
        """The same as numbers."""
        return read_numbers(self.cells(column), mark)


class _LoadedRows(Rows):
    """A block without any irregular row, as pandas has parsed it."""

    def __init__(self, block: Block, table: Any, width: int) -> None:
        super().__init__(block, np.arange(len(table)), width)
        self._table = table

    def cells(self, column: int) -> list[str]:
        own = self._table[str(column)]
        return super().cells(column) if own.dtype == float else own.tolist()

    def codes(self, column: int, ids: Ids) -> Ints:
        places, names = self._table[str(column)].factorize()
        return ids.codes(list(names))[places]

    def values(self, column: int, mark: str) -> Numbers:
        own = self._table[str(column)]
        return Numbers(own.to_numpy(), []) if own.dtype == float else super().values(column, mark)


def batches(
    sheet: Sheet, numbers: Collection[Column], words: Collection[Column], mark: str
) -> Iterator[Rows]:
    """All rows but the comments and those of another kind. These columns will be asked for."""
    kinds = {str(column.index): "float64" if column.numeric else "object" for column in numbers}
    kinds |= {str(column.index): "object" for column in words}
    fast = sheet.size > _LONG and not sheet.keyword
    for block in sheet.blocks():
        table = _load(block, sheet.width, kinds, mark) if fast else None
        parts = block.parted(sheet.width) if fast and table is None else [block]
        if len(parts) > 1:
            table = _load(parts[0], sheet.width, kinds, mark)
        if table is not None:
            yield _LoadedRows(parts.pop(0), table, sheet.width)
        for part in parts:
            yield from _by_width(sheet, part)


def _by_width(sheet: Sheet, block: Block) -> Iterator[Rows]:
    places = defaultdict(list)
    for place, row in enumerate(block.rows):
        odd = not row or row[0][:1] in "#%/ \t"
        if not (odd and sheet.is_remark(row)) and sheet.keyword in (None, row[0].strip()):
            while len(row) > sheet.width and not row[-1].strip():
                row.pop()
            places[len(row)].append(place)
    for width, own in places.items():
        yield Rows(block, np.array(own), width)


def _load(block: Block, width: int, kinds: dict[str, str], mark: str) -> Any:
    """None where a row is unlike the others, or a cell is no plain number."""
    import pandas

    data, delimiter = block.text.encode(errors="replace"), block.delimiter
    if any(start in data and b"\n" + start in b"\n" + data for start in (b"#", b"%", b"/")):
        return None
    spaced = delimiter == " "
    if not spaced:  # pandas would fill a short row, and cut a long one
        marks = data.translate(None, bytes(set(range(256)) - {10, ord(delimiter)})) + b"\n"
        if marks != (delimiter.encode() * (width - 1) + b"\n") * len(block.numbers):
            return None
    try:
        table = pandas.read_csv(
            io.BytesIO(data),
            sep=r"\s+" if spaced else delimiter,
            names=list(map(str, range(width))),
            usecols=None if spaced else list(kinds),
            dtype=kinds,
            decimal=mark,
            skipinitialspace=True,
            keep_default_na=False,
            na_values={column: _GAPS for column, kind in kinds.items() if kind == "float64"},
            low_memory=False,
        )
    except ValueError:
        return None
    if spaced:
        last = table[table.columns[-1]]
        if len(block.text.split("\n", 1)[0].split()) != width:
            return None
        if last.isna().any() or (last == "").any():
            return None
    return table if len(table) == len(block.numbers) else None


def decimal_mark(sheet: Sheet, columns: Sequence[Column], given: str | None) -> str:
    """Judged by the sample of these columns."""
    cells = [cell for column in columns if column.numeric for cell in column.filled[:300]]
    cells = list(filter(is_number, cells))
    points, commas = (any(mark in cell for cell in cells) for mark in ".,")
    grouped = points and sheet.usual_decimal == "," and any(map(re.compile(r"\d{3}$").match, cells))
    if given or not (commas or grouped):
        return given or "."
    mark = NumberReader(None, sheet.usual_decimal).find_mark(cells, lambda _: "in its numbers")
    return mark if points or any(cell.count(",") > 1 for cell in cells) else ","
