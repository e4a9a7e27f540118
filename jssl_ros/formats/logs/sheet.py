"""A long table: its headings, a sample of its rows, and all of its rows in blocks."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from jssl_ros.errors import InputError
from jssl_ros.formats.headings import RANGE_WORDS, role_of, stems_of
from jssl_ros.formats.logs.splitting import Block, Cells, Stored, Text
from jssl_ros.formats.stamps import is_date
from jssl_ros.formats.tables import delimited
from jssl_ros.formats.tables.cells import Row, is_number, is_text
from jssl_ros.formats.tables.comments import MARKS, Comments, is_marked_id
from jssl_ros.formats.tables.labels import counting
from jssl_ros.formats.tables.opening import Opened
from jssl_ros.formats.units import unit_named
from jssl_ros.limits import MAX_LOG_COLUMNS


class Sheet:
    """``sample`` holds trimmed rows of the usual ``width``, in the order of the file.

    ``prefer`` chooses among kinds of row that start with a keyword, by the words in it.
    """

    def __init__(self, file: Opened, prefer: set[str] = RANGE_WORDS) -> None:
        self.name = file.name
        self.comments = Comments()
        content = file.content
        self._source = Text(content) if isinstance(content, str) else Stored(content)
        self.size = len(content) if isinstance(content, str) else 0
        self.usual_decimal: str | None = "."
        if isinstance(self._source, Text):
            self.usual_decimal = delimited.USUAL_DECIMAL.get(self._source.delimiter)
        stretches = self._source.stretches()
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
        return self._source.blocks(self.start)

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
        probe = [*usual[5:25], *usual[25 :: len(usual) // 20 + 1]] or usual[1:] or usual
        valued = [
            column
            for column in range(self.width)
            if sum(_is_value(row[column]) for row in probe)
            > 20 * sum(_is_name(row[column]) for row in probe)
        ] or [c for c in range(self.width) if 2 * sum(_is_value(r[c]) for r in probe) > len(probe)]

        def is_data(row: Cells, valued: list[int] = valued) -> bool:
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
        for number, row in reversed([each for each in enumerate(top[:start], 1) if any(each[1])]):
            if all(unit_named(cell) or not cell.strip("-:[]() ") for cell in row):
                units = row if any(map(unit_named, row)) else units
            elif headings := self._as_headings(row, widths):
                pairs = zip(headings, [*units, *[""] * len(headings)], strict=False)
                self.headings = [
                    f"{h} [{u.strip('[]()')}]" if unit_named(u) else h for h, u in pairs
                ]
                self.start = min(self.start, number + 1 + self._idle(top[number:start]))
                break
        if self.headings and len(self.headings) != self.width:
            self.width = len(self.headings)
        above = top[:start]
        self.sample = [
            row
            for row in every
            if len(row) == self.width and row not in above and is_data(row, valued[:1])
        ] or [row for row in every if len(row) == self.width and row not in above]

    def _idle(self, rows: list[Cells]) -> int:
        """How many of the rows below the header come before the first that has a value."""
        return next((n for n, row in enumerate(rows) if any(map(_is_value, row))), len(rows))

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
        if any(is_date(cell) or (is_number(cell) and "." in cell) for cell in cells):
            return None
        if not known and 2 * sum(map(_is_value, cells)) >= len(cells):
            return None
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
