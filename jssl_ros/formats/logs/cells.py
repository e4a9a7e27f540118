"""Many cells at once as numbers, times, ids or lists."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Floats, Ints
from jssl_ros.errors import InputError
from jssl_ros.formats.tables.cells import is_missing, number_in, quote
from jssl_ros.formats.tables.labels import unguard
from jssl_ros.limits import MAX_ID_LENGTH, MAX_LOG_IDS

_WHOLE = re.compile(r"\d{1,15}[.,]\d*(?:[eE]\+?\d{1,3})?")  # not 5E10, which is an address
_WRAPPING = re.compile(r"array\((?:'\w', *)?|, *dtype=\w+|np\.\w+|[\[\](){}'\"]")
_BETWEEN = re.compile(r"\s*[;|,]\s*|\s+")


class Numbers(NamedTuple):
    """NaN where a cell is missing, and also where it is ``faulty``."""

    values: Floats
    faulty: list[int]


def read_numbers(cells: Sequence[str], mark: str = ".") -> Numbers:
    """``mark`` is the decimal one in cells such as 1,234."""
    plain = cells
    if mark == ",":
        plain = "\n".join(cells).replace(".", "?").replace(",", ".").split("\n")
    for attempt in (plain, (cell or "nan" for cell in plain)):
        try:
            return Numbers(np.fromiter(map(float, attempt), float, len(cells)), [])
        except ValueError:
            continue
    values, faulty = np.empty(len(cells)), []
    for index, (cell, simple) in enumerate(zip(cells, plain, strict=False)):
        try:
            values[index] = float(simple)
        except ValueError:
            value = number_in(cell.strip(), mark)
            values[index] = np.nan if value is None else value
            faulty += [index] * (value is None)
    return Numbers(values, faulty)


def as_id(cell: str) -> str:
    """``2.000e+000`` is the id 2. A missing id is empty."""
    name = " ".join(unguard(cell.strip()).split())
    if _WHOLE.fullmatch(name) and (value := float(name.replace(",", "."))).is_integer():
        return str(int(value))
    return "" if is_missing(name) and name != "NA" else name


class Ids:
    """Numbers the ids in the order in which they come. A missing id is -1."""

    def __init__(self) -> None:
        self.names: dict[str, int] = {}
        self._cells: dict[str, int] = {}

    def codes(self, cells: Sequence[str]) -> Ints:
        """The number of each cell."""
        distinct = dict.fromkeys(cells)
        for cell in distinct:
            if cell not in self._cells:
                self._cells[cell] = self._add(as_id(cell))
        if len(distinct) == 1:
            return np.full(len(cells), self._cells[cells[0]], np.int32)
        return np.fromiter(map(self._cells.__getitem__, cells), np.int32, len(cells))

    def _add(self, name: str) -> int:
        if len(name) > MAX_ID_LENGTH:
            raise InputError(f"the id {quote(name)} is longer than {MAX_ID_LENGTH} characters")
        if len(self.names) >= MAX_LOG_IDS and name not in self.names:
            raise InputError(
                f"too many ids, such as {quote(name)}: a log may name {MAX_LOG_IDS:,} anchors "
                "and as many tags; check --columns"
            )
        return self.names.setdefault(name, len(self.names)) if name else -1


def items_of(cell: str) -> list[str]:
    """The items of a list. Those of a mapping are ``key:value``."""
    bare = _WRAPPING.sub("", cell).strip().rstrip(";|,")
    if ":" in bare or "=" in bare:
        bare = re.sub(r"\s*[:=]\s*", ":", bare)
    return _BETWEEN.split(bare) if bare else []
