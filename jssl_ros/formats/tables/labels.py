"""The names of rows and columns."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jssl_ros.arrays import Floats, Ints
from jssl_ros.errors import InputError
from jssl_ros.formats.headings import words_of
from jssl_ros.formats.tables.cells import quote, whole_number
from jssl_ros.ids import default_ids
from jssl_ros.limits import MAX_ID_LENGTH

_ACTIVE = r"'*(?:[=+\-@#%]|//|```)"  # starts a formula in a spreadsheet, or a comment here
_GENERATED = re.compile(r"^(?:Var|V|Column ?|Unnamed: )(?=\d)")  # MATLAB, R, Excel, pandas


class Grid(NamedTuple):
    """A matrix as a file has it. Labels are None where the file has none."""

    values: Floats
    row_labels: Sequence[str] | None = None
    column_labels: Sequence[str] | None = None
    stddev: Floats | None = None
    unit: str | None = None  # as a heading states it
    times: Floats | None = None  # of the columns, in seconds
    stddev_unit: str | None = None

    def transposed(self) -> "Grid":
        """Rows as columns."""
        stddev = None if self.stddev is None else self.stddev.T
        turned = Grid(self.values.T, self.column_labels, self.row_labels, stddev, self.unit)
        return turned._replace(stddev_unit=self.stddev_unit)


def guard(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would run as a formula."""
    return f"'{name}" if re.match(_ACTIVE, name.lstrip()) else name


def unguard(cell: str) -> str:
    """Undo ``guard``."""
    return cell[1:] if re.match(f"'{_ACTIVE}", cell) else cell


def heading_word(cell: str) -> str:
    """The first word of a heading such as "Sensor ID" or "range_mm"; empty for "mic 1"."""
    words = words_of(cell[:80])
    if not words or any(character.isdigit() for character in cell[:80]):
        return ""
    return words[0].removesuffix("s").removesuffix("id") or "id"


def stem_of(name: str) -> str:
    """``mic`` for ``Mic 3`` and ``mic_left``."""
    return next(iter(words_of(name)), "")


def fold_case(labels: Sequence[str]) -> tuple[list[str], Ints]:
    """The first spelling of each name, and which of those each label is."""
    first: dict[str, tuple[int, str]] = {}
    keys = (unicodedata.normalize("NFKC", name).casefold() for name in labels)
    codes = [first.setdefault(k, (len(first), n))[0] for k, n in zip(keys, labels, strict=True)]
    return [name for _, name in first.values()], np.array(codes, int)


def warn_of_case(labels: Sequence[str], names: Sequence[str], codes: Ints) -> None:
    """Say that ``fold_case`` has joined two spellings, if it has."""
    for label, code in zip(labels, codes, strict=True):
        if label != names[code]:
            warnings.warn(f"{quote(label)} is taken to be {quote(names[code])}", stacklevel=2)
            return


def counting(labels: Sequence[str]) -> list[int] | None:
    """Each label's place, if together they only count from 0 or from 1."""
    numbers = []
    for label in labels:
        number = whole_number(_GENERATED.sub("", label))
        if number is None:
            return None
        numbers.append(number)
    first = min(numbers, default=2)
    if first > 1 or sorted(numbers) != list(range(first, first + len(numbers))):
        return None
    return [number - first for number in numbers]


def name_points(grid: Grid) -> tuple[tuple[str, ...], tuple[str, ...], dict[str, str]]:
    """Give the sensor ids, the source ids, and the ids of those labels that were replaced."""
    rows, columns = grid.row_labels or (), grid.column_labels or ()
    shared = set(rows) & set(columns)
    sensors = _ids("sensor", rows, len(grid.values), shared)
    sources = _ids("source", columns, grid.values.shape[1], shared)
    pairs = [*zip(rows, sensors, strict=False), *zip(columns, sources, strict=False)]
    aliases = {label: name for label, name in pairs if label != name and label not in shared}
    return sensors, sources, aliases


def _ids(kind: str, labels: Sequence[str], count: int, shared: set[str]) -> tuple[str, ...]:
    defaults = default_ids(kind, count)
    if not labels:
        return defaults
    if places := counting(labels):
        return tuple(defaults[place] for place in places)
    if shared and all(label.isdigit() for label in labels):  # sensor 7 is not source 7
        labels = [kind + label for label in labels]
    ids: dict[str, None] = {}
    for label, default in zip(labels, defaults, strict=True):
        name = " ".join(unguard(label).splitlines()) or default
        if len(name) > MAX_ID_LENGTH:
            raise InputError(f"the id {quote(name)} is longer than {MAX_ID_LENGTH} characters")
        if name in ids:
            hint = " (put a name with a space in quotes)" if len(set(labels)) <= 2 else ""
            raise InputError(f"duplicate id {quote(name)}: two {kind}s have this name{hint}")
        ids[name] = None
    return tuple(ids)
