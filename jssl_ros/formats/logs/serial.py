"""The lines that ranging kits print on a serial port: DWM1001 les and lec, and AT+RANGE."""

import io
import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from jssl_ros.formats.drivers import ONLY_TAG
from jssl_ros.formats.logs.entries import Entries
from jssl_ros.formats.logs.rows import Faults
from jssl_ros.formats.stamps import day_comes_first, is_date, read_dates

_NUMBER = r"-?\d{1,9}\.\d{2,9}"
_LES = re.compile(
    rf"(?<![\dA-F])([\dA-F]{{4}})\[{_NUMBER},{_NUMBER},{_NUMBER}\]=({_NUMBER})(?!\S)", re.I
)
_LEC = re.compile(r"DIST, ?(\d{1,2}), ?(?=AN\d)")
_LEC_ANCHOR = re.compile(
    rf"AN\d+,([\dA-F]{{1,4}}),{_NUMBER},{_NUMBER},{_NUMBER},({_NUMBER})(?![^,])", re.I
)
_AT = re.compile(r"AT\+RANGE=tid:(\d+),mask:([\dA-F]{1,8}),.{0,40}?range:\(([-\d.,]*)\)", re.I)
_ANCHOR_IDS = re.compile(r"ancid:\(([-\d,]*)\)")
_AROUND_TIME = re.compile(r"dwm>|->|[\[\]\"'<>|;]|\bb'|(?<=\d)[,:]\s*$")

Line = tuple[str, list[tuple[str, float]]]  # the tag, and each anchor with its range


def _les(line: str) -> Line | None:
    found = [(name.upper(), float(value)) for name, value in _LES.findall(line)]
    return (ONLY_TAG, found) if len(found) == line.count("]=") else None


def _lec(line: str) -> Line | None:
    found = _LEC_ANCHOR.findall(line.replace(", ", ",").rstrip("\"' \n"))
    whole = [int(count) for count in _LEC.findall(line)] == [len(found)]
    return (ONLY_TAG, [(name.upper(), float(value)) for name, value in found]) if whole else None


def _at_range(line: str) -> Line | None:
    tag, mask, listed = _AT.findall(line)[0]
    values = listed.split(",")
    named = _ANCHOR_IDS.search(line)
    anchors = named[1].split(",") if named else list(map(str, range(len(values))))
    torn = not named and not line.rstrip("\"' \n").endswith(")")
    if torn or len(anchors) != len(values) or line.count("AT+RANGE") > 1:
        return None
    slots = enumerate(zip(anchors, values, strict=True))
    valid = [pair for slot, pair in slots if int(mask, 16) >> slot & 1]
    return ONLY_TAG + tag, [(name, float(value)) for name, value in valid if name != "-1"]


class Kit(NamedTuple):
    """A kind of line: where it starts, a part that even a torn one may have, and its reader."""

    name: str
    unit: str
    start: re.Pattern[str]
    trace: str
    read: Callable[[str], Line | None]


_KITS = (
    Kit("DWM1001 les", "m", _LES, "]=", _les),
    Kit("DWM1001 lec", "m", _LEC, ",AN", _lec),
    Kit("AT+RANGE", "cm", _AT, "range:", _at_range),
)


def find_kit(text: str) -> Kit | None:
    """The kit whose lines these are, if any."""
    top = text[:30_000]
    return next((kit for kit in _KITS if kit.trace in top and kit.start.search(top)), None)


def read_serial(name: str, text: str, kit: Kit, entries: Entries) -> str | None:
    """Add the ranges. Their times are what a logger has put before each line, or else its number.

    Gives ``"date"`` or ``"number"`` for the kind of those times, or None for line numbers.
    """
    prefixes = [_prefix(line, kit) for line in text[:30_000].split("\n") if kit.start.search(line)]
    dates = [prefix for prefix in prefixes if is_date(prefix)]
    numbers = [prefix for prefix in prefixes if not math.isnan(_number(prefix))]
    kind = "date" if 2 * len(dates) > len(prefixes) else None
    kind = "number" if 2 * len(set(numbers)) > len(prefixes) else kind
    day_first = not dates or day_comes_first(dates)
    faults = Faults(name)

    def rows() -> Iterator[tuple[int, float, str, str, float, float]]:
        count = 0
        for number, line in enumerate(io.StringIO(text), 1):
            if kit.trace not in line:
                continue
            count += 1
            time = float(count)
            if kind:
                prefix = _prefix(line, kit)
                time = read_dates([prefix], day_first)[0] if kind == "date" else _number(prefix)
            try:
                found = kit.read(line) if len(line) < 4000 and kit.start.search(line) else None
            except ValueError:
                found = None
            if found is None or math.isnan(time):
                faults.add(number, line)
                continue
            for anchor, value in found[1]:
                yield number, time, found[0], anchor, value, math.nan
        faults.settle(count, share=0.5)

    entries.add_rows(rows())
    return kind


def _prefix(line: str, kit: Kit) -> str:
    found = kit.start.search(line, 0, 4000)
    words = _AROUND_TIME.sub(" ", line[: found.start() if found else 0]).split()
    both = " ".join(words[:2]).rstrip(",")
    return both if is_date(both) else "".join(words[:1]).rstrip(",:")


def _number(text: str) -> float:
    return float(text.replace(",", ".")) if re.fullmatch(r"\d{1,20}([.,]\d*)?", text) else math.nan
