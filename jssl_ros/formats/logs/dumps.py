"""A driver's messages, put together again from the table that ``rostopic echo -p`` prints."""

import re
from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import Any

from jssl_ros.errors import InputError
from jssl_ros.formats.drivers import is_ranging
from jssl_ros.formats.logs.rows import Faults
from jssl_ros.formats.logs.sheet import Sheet
from jssl_ros.formats.logs.splitting import Cells
from jssl_ros.formats.toa_matrix import SECOND

_ITEM = re.compile(r"(.*\D)(\d+)")
_PREFIX = "field."

Step = tuple[str, int | None]  # a field, and the place in it if it is a list


def is_dump(sheet: Sheet) -> bool:
    """Whether this is one of a known driver's type. Others are read by their headings."""
    headings = sheet.headings or [""]
    if headings[0] != "time" or not all(h.startswith(_PREFIX) for h in headings[1:]):
        return False
    fields = {path[0][0] for path in _paths(headings[1:])}
    return is_ranging(fields) and "anchor_ids" not in fields


def messages_in(sheet: Sheet) -> Iterator[tuple[int, Any]]:
    """The time of each in nanoseconds, and the message. A list at its end may vary in length."""
    paths = _paths((sheet.headings or [])[1:])
    last, place = paths[-1][0]
    group = [path[1:] for path in paths if path[0] == (last, 0)] if place is not None else []
    fixed = [path for path in paths if path[0][0] != last or place is None]
    faults, count = Faults(sheet.name), 0
    for block in sheet.blocks():
        for number, row in zip(block.numbers.tolist(), block.rows, strict=True):
            if not row or (not row[0].strip().isdigit() and sheet.is_idle(row)):
                continue
            count += 1
            items, rest = divmod(len(row) - 1 - len(fixed), len(group) or len(row))
            if rest or items < 0 or not row[0].strip().isdigit():
                faults.add(number, ",".join(row))
                continue
            own = fixed + [[(last, item), *path] for item in range(items) for path in group]
            message = _message(own, row[1:])
            if group and not items:
                setattr(message, last, [])
            yield int(row[0]), message
    faults.settle(count)


def _paths(headings: Sequence[str]) -> list[list[Step]]:
    """A name that ends in a number is an item of a list, if there is an item 0 as well."""
    names = [heading.removeprefix(_PREFIX).split(".") for heading in headings]
    seen = {name for path in names for name in path}

    def step(name: str) -> Step:
        item = _ITEM.fullmatch(name)
        return (item[1], int(item[2])) if item and f"{item[1]}0" in seen else (name, None)

    return [list(map(step, path)) for path in names]


def _message(paths: Sequence[list[Step]], cells: Cells) -> Any:
    message = SimpleNamespace()
    try:
        for path, cell in zip(paths, cells, strict=True):
            owner: Any = message
            for depth, (name, place) in enumerate(path, 1):
                new = _value(name, cell.strip()) if depth == len(path) else SimpleNamespace()
                if place is None:
                    owner = vars(owner).setdefault(name, new)
                else:
                    items = vars(owner).setdefault(name, [])
                    items += [new] * (place == len(items))
                    owner = items[place]
    except (TypeError, IndexError, AttributeError):
        raise InputError("its headings do not name the fields of one message") from None
    return message


def _value(name: str, cell: str) -> Any:
    if name == "stamp" and cell.isdigit():
        seconds, nanoseconds = divmod(int(cell), SECOND)
        return SimpleNamespace(sec=seconds, nanosec=nanoseconds)
    for kind in (int, float) if name != "frame_id" else ():
        try:
            return kind(cell)
        except ValueError:
            continue
    return {"True": True, "False": False}.get(cell, cell)
