"""A long table: its headings, a sample of its rows, and all of its rows in blocks."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from jssl_ros.errors import InputError
from jssl_ros.formats.headings import RANGE_WORDS, role_of, stems_of
from jssl_ros.formats.stamps import is_date
from jssl_ros.formats.tables import delimited
from jssl_ros.formats.tables.cells import Row, is_number, is_text
from jssl_ros.formats.tables.comments import MARKS, Comments, is_marked_id
from jssl_ros.formats.tables.labels import Grid, counting
from jssl_ros.formats.tables.opening import Opened
from jssl_ros.formats.units import unit_named
from jssl_ros.limits import MAX_LOG_COLUMNS

Cells = list[str]

_BLOCK = 2**18  # characters
_STRETCHES, _STRETCH = 8, 200  # the sample: so many stretches of so many rows, all over the file
_SAMPLED_CELLS = 40_000
_LIST = re.compile(r'"[^"\n]*"|(array\([^()\n]*\)|\[[^\[\]\n"]*\]|\([^()\n"]*\)|\{[^{}\n"]*\})')
_SPLIT_DATE = re.compile(r"(?<=\d[-/.]\d\d) (?=\d\d?:\d\d)|(?<=[-/.]\d{4}) (?=\d\d?:\d\d)")


class Block(NamedTuple):
    """Rows that follow each other in the file, from the row ``first``. Cells are not trimmed."""

    first: int
    rows: list[Cells]


class Sheet:
    """``sample`` holds trimmed rows of the usual ``width``, in the order of the file.

    ``prefer`` chooses among kinds of row that start with a keyword, by the words in it.
    """

    def __init__(self, file: Opened, prefer: set[str] = RANGE_WORDS) -> None:
        self.name = file.name
        self.comments = Comments()
        self.usual_decimal: str | None = "."
        self._read: Callable[[], Iterator[Block]]
        content = file.content
        if isinstance(content, str):
            text = _Text(content)
            self._read, stretches = text.blocks, text.stretches()
            self.usual_decimal = delimited.USUAL_DECIMAL.get(text.delimiter)
        else:
            count, rows = _stored_rows(content)
            self._read = lambda: (Block(n + 1, rows(n, n + 5000)) for n in range(0, count, 5000))
            stretches = [rows(start, end) for start, end in _spread(count, _STRETCH)]
        top = [[cell.strip() for cell in row] for row in stretches[0]]
        every = [[cell.strip() for cell in row] for rows in stretches for row in rows]
        every = [row for row in every if any(map(_is_value, row[:MAX_LOG_COLUMNS]))]
        self._named_rows = 2 * sum(_is_name(row[0]) for row in every) > len(every)
        every = [row for row in every if not self.is_remark(row)]
        self.keyword = _keyword(every, prefer)
        every = [row for row in every if self.keyword in (None, row[0])]
        widths = Counter(map(len, every))
        self.width = max(widths, key=lambda width: (widths[width], width), default=0)
        self.sample: list[Cells] = []
        self.headings: Cells | None = None
        self.start = 1
        if 1 < self.width <= MAX_LOG_COLUMNS:
            self._find_start(top, every, widths)

    def blocks(self) -> Iterator[Block]:
        """All rows below the headings."""
        for first, rows in self._read():
            skipped = max(self.start - first, 0)
            yield Block(first + skipped, rows[skipped:])

    def is_remark(self, row: Cells) -> bool:
        """Whether the row is empty or a comment."""
        first = row[0].strip() if row else ""
        if first.startswith(MARKS):
            return not (self._named_rows and is_marked_id(first))
        return not any(map(str.strip, row))

    def is_idle(self, row: Cells) -> bool:
        """Whether a row that cannot be read was not meant as data, like a repeated header."""
        cells = [cell.strip() for cell in row]
        if cells and cells[0].lstrip("#%") and self._is_other_header(cells):
            raise InputError(
                f"a second header, {','.join(cells)[:60]}, differs from the first: "
                "name the files one by one"
            )
        if self.is_remark(cells) or (self.keyword and cells[0] != self.keyword):
            return True
        return not any(map(_is_value, cells)) or self._as_headings(cells) == self.headings

    def _is_other_header(self, cells: Cells) -> bool:
        roles = set(map(role_of, cells)) if len(cells) == self.width else set()
        if not self.headings or "time" not in roles or any(map(_is_value, cells)):
            return False
        return [role_of(c) for c in cells] != [role_of(h) for h in self.headings] or (
            "range" not in roles and cells[1:] != self.headings[1 : len(cells)]
        )

    def _find_start(self, top: list[Cells], every: list[Cells], widths: Counter[int]) -> None:
        usual = [row for row in every if len(row) == self.width]
        probe = usual[:: len(usual) // 40 + 1][1:] or usual
        valued = [
            column
            for column in range(self.width)
            if sum(_is_value(row[column]) for row in probe)
            > sum(_is_name(r[column]) for r in probe)
        ]

        def is_data(row: Cells) -> bool:
            if self.is_remark(row) or self.keyword not in (None, row[0]):
                return False
            cells = [row[column] for column in valued if column < len(row)]
            fits = len(row) == self.width or widths[len(row)] > 2
            return fits and any(map(_is_value, cells)) and not any(map(_is_name, cells))

        start = next((n for n, row in enumerate(top) if is_data(row)), len(top))
        if start < len(top) and self.width > 2 and counting(top[start][-self.width + 1 :]):
            start += top[start][0] in ("", "0") and counting(top[start][1:]) == [
                *range(self.width - 1)
            ]
        self.start = start + 1
        list(self.comments.remove(Row(n, row) for n, row in enumerate(top[:start], 1) if row))
        units: Cells = []
        for row in reversed([row for row in top[:start] if any(row)]):
            if all(unit_named(cell) or not cell.strip("-:[]() ") for cell in row):
                units = row if any(map(unit_named, row)) else units
            elif headings := self._as_headings(row, widths):
                pairs = zip(headings, [*units, *[""] * len(headings)], strict=False)
                self.headings = [
                    f"{h} [{u.strip('[]()')}]" if unit_named(u) else h for h, u in pairs
                ]
                break
        if self.headings and len(self.headings) != self.width:
            self.width = len(self.headings)
        above = top[:start]
        self.sample = [
            row for row in every if len(row) == self.width and row not in above and is_data(row)
        ] or [row for row in usual if row not in above]

    def _as_headings(self, row: Cells, widths: Counter[int] | None = None) -> Cells | None:
        """The row as the names of the columns, if it can be that."""
        marked = row[0].startswith(MARKS)
        cells = [row[0].lstrip("#%/ ") if marked else row[0], *row[1:]]
        if marked and not cells[0] and len(cells) > self.width:
            cells = cells[1:]
        if len(cells) > self.width:  # split at spaces, between a name and its unit
            cells = re.sub(r"\n(?=[\[(])", " ", "\n".join(cells)).split("\n")
        while len(cells) > self.width and not cells[-1]:
            cells.pop()
        known = any(map(role_of, cells))
        if not any(map(_is_name, cells)) or 2 * sum(map(bool, cells)) < len(cells):
            return None
        if len(cells) == self.width:
            return cells if known or not marked else None
        if known and widths and widths[len(cells)] > 2:  # rows of lists, which vary in length
            return cells
        return [*cells, ""] if known and len(cells) == self.width - 1 else None


def is_list(cell: str) -> bool:
    """Whether the cell holds several values, as in ``[1.2, 3.4]`` or ``A0:1.2 A1:3.4``."""
    if cell[:1] in ("[", "(", "{", "a") and cell[-1] in "])}":
        return not is_date(cell) and not unit_named(cell)
    parts = re.split(r"\s*[;|,]\s*|\s+", cell[:400].rstrip(";|,"))
    pairs = all(re.fullmatch(r"[^:=]+[:=]-?[\d.]+", part) for part in parts) and not is_date(cell)
    return pairs or (len(parts) > 1 and not is_number(cell) and not any(map(is_text, parts)))


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or is_list(cell)


def _is_name(cell: str) -> bool:
    return is_text(cell) and not _is_value(cell)


def _keyword(rows: Sequence[Cells], prefer: set[str]) -> str | None:
    """The first word of the wanted rows, in a file that mixes kinds of row of unlike lengths."""
    kinds = Counter((row[0], len(row)) for row in rows)
    common = {kind: count for kind, count in kinds.items() if count > max(len(rows) / 50, 3)}
    words = {word for word, _ in common}
    if len(words) != len(common) or len(words) < 2 or not all(map(_is_name, words)):
        return None
    liked = [kind for kind in common if prefer & {*stems_of(kind[0])}]
    if not liked and len({width for _, width in common}) == 1:
        return None
    return None if len(liked) == len(common) else max(liked or common, key=common.__getitem__)[0]


def _spread(total: int, length: int) -> list[tuple[int, int]]:
    """Stretches of this length, evenly over the total, or else all of it."""
    if total <= 2 * _STRETCHES * length:
        return [(0, total)]
    starts = (n * (total - length) // (_STRETCHES - 1) for n in range(_STRETCHES))
    return [(start, start + length) for start in starts]


def _stored_rows(content: list[Row] | Grid) -> tuple[int, Callable[[int, int], list[Cells]]]:
    """How many rows a workbook or an array has, and a function that gives some."""
    if isinstance(content, Grid):
        values = content.values
        if values.shape[1] > MAX_LOG_COLUMNS:
            values = values[:0]
        return len(values), lambda a, b: [list(map(repr, row)) for row in values[a:b].tolist()]
    width = max((len(row.cells) for row in content), default=0)
    cells = dict(content if width <= MAX_LOG_COLUMNS else [])
    count = max(cells, default=0)

    def rows(start: int, end: int) -> list[Cells]:
        found = (cells.get(number + 1, []) for number in range(start, min(end, count)))
        return [row + [""] * (width - len(row)) for row in found]

    return count, rows


class _Text:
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
        line = len(self._text) // (self._text.count("\n") + 1) + 1
        if line > 40 * MAX_LOG_COLUMNS:
            return [[]]
        length = max(min(_STRETCH * line, _SAMPLED_CELLS), 30 * line)
        spans = _spread(len(self._text), length)
        return [self._split(self._line_at(a), self._line_at(max(b, 4000))) for a, b in spans]

    def blocks(self) -> Iterator[Block]:
        start, number = 0, 1
        while start < len(self._text):
            end = self._line_at(start + _BLOCK)
            rows = self._split(start, end)
            yield Block(number, rows)
            start, number = end, number + len(rows)

    def _line_at(self, place: int) -> int:
        """Where the first line from here on starts."""
        return place and (self._text.find("\n", place - 1) + 1 or len(self._text))

    def _split(self, start: int, end: int) -> list[Cells]:
        text = self._text[start:end].removesuffix("\n")
        if end - start > _BLOCK + 400 * MAX_LOG_COLUMNS:
            text = "\n".join(line[: 400 * MAX_LOG_COLUMNS] for line in text.split("\n"))
        if self._dates:
            text = _SPLIT_DATE.sub("T", text)
        if self._lists:
            text = _LIST.sub(self._quoted, text)
        if self.delimiter != ";" and ";\n" in text:  # as in MATLAB
            text = text.replace(";\n", "\n").removesuffix(";")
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
