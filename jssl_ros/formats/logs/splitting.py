"""Cutting text, a workbook or an array into rows: a sample from all over it, or all in blocks."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import compress

import numpy as np

from jssl_ros.arrays import Ints
from jssl_ros.formats.headings import role_of
from jssl_ros.formats.tables import delimited
from jssl_ros.formats.tables.cells import Row
from jssl_ros.formats.tables.labels import Grid
from jssl_ros.limits import MAX_LOG_COLUMNS

Cells = list[str]

_BLOCK = 2**21  # characters
_STRETCHES, _STRETCH = 8, 100  # the sample: so many stretches of so many rows, all over the file
_SAMPLED_CELLS = 40_000
_LIST = re.compile(r'"[^"\n]*"|(array\([^()\n]*\)|\[[^\[\]\n"]*\]|\([^()\n"]*\)|\{[^{}\n"]*\})')
_SPLIT_DATE = re.compile(r"(?<=\d[-/.]\d\d) (?=\d\d?:\d\d)|(?<=[-/.]\d{4}) (?=\d\d?:\d\d)")


class Block:
    """Rows with their ``numbers`` in the file. ``text`` is their lines, if they come from text."""

    def __init__(
        self,
        numbers: Ints,
        split: Callable[[str], list[Cells]],
        text: str = "",
        delimiter: str = "",
    ) -> None:
        self.numbers, self.text, self.delimiter = numbers, text, delimiter
        self._split = split

    def parted(self, width: int) -> list["Block"]:
        """The lines that have this many cells and are no comments, then any others."""
        lines, mark = self.text.split("\n"), self.delimiter
        widths = (len(line.split()) if mark == " " else line.count(mark) + 1 for line in lines)
        usual = np.fromiter(widths, int, len(lines)) == width
        usual &= [line[:1] not in "#%/" for line in lines]
        return [
            Block(self.numbers[own], self._split, "\n".join(compress(lines, own.tolist())), mark)
            for own in (usual, ~usual)
            if own.any()
        ]

    @cached_property
    def rows(self) -> list[Cells]:
        """The cells are not trimmed."""
        return self._split(self.text)


def _spread(total: int, length: int) -> list[tuple[int, int]]:
    """Stretches of this length, evenly over the total, or else all of it."""
    if total <= 4 * _STRETCHES * length:
        return [(0, total)]
    starts = (n * (total - length) // (_STRETCHES - 1) for n in range(_STRETCHES))
    return [(start, start + length) for start in starts]


class Stored:
    """The rows of a workbook or of an array."""

    def __init__(self, content: list[Row] | Grid) -> None:
        self._content = content
        if isinstance(content, Grid):
            self._count, self._width = content.values.shape
        else:
            self._cells = dict(content)
            self._count = max(self._cells, default=0)
            self._width = max(map(len, self._cells.values()), default=0)

    def stretches(self) -> list[list[Cells]]:
        """The first starts at the top."""
        if self._width > MAX_LOG_COLUMNS:
            return [[]]
        length = min(_STRETCH, max(4000 // (self._width + 1), 30))
        return [self._rows(start, end) for start, end in _spread(self._count, length)]

    def blocks(self, first: int) -> Iterator[Block]:
        """From the row ``first``, counted from 1."""
        for start in range(first - 1, self._count, 5000):
            rows = self._rows(start, start + 5000)
            yield Block(start + 1 + np.arange(len(rows)), partial(lambda own, _: own, rows))

    def _rows(self, start: int, end: int) -> list[Cells]:
        if isinstance(self._content, Grid):
            return [list(map(repr, row)) for row in self._content.values[start:end].tolist()]
        found = (self._cells.get(number + 1, []) for number in range(start, min(end, self._count)))
        return [row + [""] * (self._width - len(row)) for row in found]


class Text:
    """Splits text into rows, one for each line."""

    def __init__(self, text: str) -> None:
        self._text, self.delimiter = delimited.with_delimiter(text)
        lines = [line[:4000] for line in self._text[:20_000].split("\n")[:60] if line.strip()]
        self._lists = any(found[1] for line in lines[2:] for found in _LIST.finditer(line))
        self.delimiter = _by_header(lines) or self.delimiter
        if self._lists and not _by_header(lines):
            bare = _LIST.sub("0", "\n".join(lines) + "\n")
            self.delimiter = delimited.with_delimiter(bare)[1]
        self._dates = self.delimiter == " " and any(map(_SPLIT_DATE.search, lines))

    def stretches(self) -> list[list[Cells]]:
        """The first starts at the top. Together they hold a bounded number of cells."""
        line = min(len(self._text), _BLOCK) // (self._text.count("\n", 0, _BLOCK) + 1) + 1
        if line > 40 * MAX_LOG_COLUMNS:
            return [[]]
        length = max(min(_STRETCH * line, _SAMPLED_CELLS), 30 * line)
        spans = _spread(len(self._text), length)
        return [
            self._split(self._tidied(self._line_at(start), self._line_at(max(end, 4000))))
            for start, end in spans
        ]

    def blocks(self, first: int) -> Iterator[Block]:
        """From the row ``first``, counted from 1."""
        start = 0
        for _ in range(first - 1):
            start = self._line_at(start + 1)
        while start < len(self._text):
            end = self._line_at(start + _BLOCK)
            text = self._tidied(start, end)
            numbers = first + np.arange(text.count("\n") + 1)
            yield Block(numbers, self._split, text, self.delimiter)
            start, first = end, first + len(numbers)

    def _line_at(self, place: int) -> int:
        """Where the first line from here on starts."""
        return place and (self._text.find("\n", place - 1) + 1 or len(self._text))

    def _tidied(self, start: int, end: int) -> str:
        text = self._text[start:end].removesuffix("\n")
        if end - start > _BLOCK + 400 * MAX_LOG_COLUMNS:
            text = "\n".join(line[: 400 * MAX_LOG_COLUMNS] for line in text.split("\n"))
        if self._dates:
            text = _SPLIT_DATE.sub("T", text)
        if self._lists:
            text = _LIST.sub(self._quoted, text)
        if self.delimiter != ";" and ";" in text:  # as in MATLAB
            text = text.replace(";\n", "\n").removesuffix(";")
        return text

    def _split(self, text: str) -> list[Cells]:
        lines = text.split("\n")
        if '"' not in text:
            mark = None if self.delimiter == " " else self.delimiter
            return [line.split(mark) for line in lines]
        if self.delimiter == " ":
            lines = [" ".join(line.split()) for line in lines]
        lines = [line.replace('"', "") if line.count('"') % 2 else line for line in lines]
        try:
            rows = list(csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error:
            rows = []
        return rows if len(rows) == len(lines) else [line.split(self.delimiter) for line in lines]

    def _quoted(self, found: re.Match[str]) -> str:
        before = found.string[max(found.start() - 2, 0) : found.start()].rstrip(" ")[-1:]
        alone = before in ("", "\n", self.delimiter) or self.delimiter == " "
        return f'"{found[1]}"' if found[1] and alone else found[0]


def _by_header(lines: Sequence[str]) -> str | None:
    """The delimiter of a header that names a time or a range, if the rows have it as often."""
    for number, line in enumerate(lines[:-1]):
        for mark in ";\t|,":
            roles = set(map(role_of, line.split(mark)[:50])) if mark in line else set()
            if roles & {"time", "range"} and lines[number + 1].count(mark) >= line.count(mark):
                return mark
        if sum(map(str.isdigit, line)) > len(line) / 2:
            break
    return None
