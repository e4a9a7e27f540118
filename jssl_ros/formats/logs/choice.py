"""The option that names columns, as in ``time=1:ms,anchor=id,range=5``."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from jssl_ros.errors import InputError
from jssl_ros.formats.logs.column import Column
from jssl_ros.formats.units import UNITS
from jssl_ros.ids import suggest

_ITEM = re.compile(rf"(\w+)\s*=\s*(.+?)(/2)?(?::({'|'.join(UNITS)}|deg|rad))?")


class Chosen(NamedTuple):
    """The columns for one role. There are none for the words ``none`` and ``row``."""

    columns: list[Column]
    word: str = ""
    unit: str | None = None
    halved: bool = False


def parse_choice(
    text: str | None, columns: Sequence[Column], roles: Sequence[str]
) -> dict[str, Chosen]:
    """Columns are named by their heading, or by their number from 1."""
    chosen = {}
    for item in text.split(",") if text else ():
        found = _ITEM.fullmatch(item.strip())
        if not found or found[1].lower() not in roles:
            raise InputError(f'"{item}" names no column: write ROLE=COLUMN for {", ".join(roles)}')
        role, names = found[1].lower(), found[2]
        if names.lower() == "none" or (role, names.lower()) == ("time", "row"):
            chosen[role] = Chosen([], names.lower())
        else:
            named = [column for name in names.split("+") for column in _named(name, columns)]
            chosen[role] = Chosen(named, "", found[4], bool(found[3]))
    return chosen


def _named(name: str, columns: Sequence[Column]) -> Sequence[Column]:
    if span := re.fullmatch(r"(\d{1,6})(?:-(\d{1,6}))?", name):
        first, last = int(span[1]), int(span[2] or span[1])
        if not 1 <= first <= last <= len(columns):
            raise InputError(f"there is no column {name}: they count from 1 to {len(columns)}")
        return columns[first - 1 : last]
    headings = [column.heading for column in columns]
    bare = name.strip().lstrip("#%")
    for spell in (str, str.casefold, lambda h: re.split(r" ?[\[(]", h.removeprefix("field."))[0]):
        if found := [column for column in columns if spell(column.heading) == spell(bare)]:
            return found[:1]
    listed = ", ".join(headings[:30]) if any(headings) else "no header, so give numbers"
    raise InputError(f'no column "{name}"{suggest(name, headings)}: there is {listed}')


def name_of(column: Column, columns: Sequence[Column]) -> str:
    """What ``parse_choice`` takes for this column, and a shell leaves alone."""
    plain = re.fullmatch(r"[A-Za-z][\w.]*", column.heading, re.ASCII)
    once = sum(other.heading == column.heading for other in columns) == 1
    keyword = column.heading.lower() in ("none", "row")
    return column.heading if plain and once and not keyword else str(column.index + 1)


def spell_choice(roles: Mapping[str, Sequence[Column]], columns: Sequence[Column]) -> str:
    """The text that chooses these columns."""

    def spelt(own: Sequence[Column]) -> str:
        places = [column.index + 1 for column in own]
        if len(own) > 2 and places == list(range(places[0], places[-1] + 1)):
            return f"{places[0]}-{places[-1]}"
        return "+".join(name_of(column, columns) for column in own)

    return ",".join(f"{role}={spelt(own)}" for role, own in roles.items() if own)
