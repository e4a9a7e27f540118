"""The units of times and lengths, as people write them."""

import warnings

from jssl_ros.errors import InputError

TIMES = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
UNITS = (*TIMES, *LENGTHS)

_UNIT_WORDS = {
    "sec": "s",
    "msec": "ms",
    "usec": "us",
    "nsec": "ns",
    "second": "s",
    "meter": "m",
    "metre": "m",
}
_PREFIXES = {
    "milli": "m",
    "centi": "c",
    "micro": "u",
    "\N{GREEK SMALL LETTER MU}": "u",
    "nano": "n",
}


def unit_named(text: str) -> str | None:
    """The unit that people mean by ``[ms]``, ``µs`` or ``Metres``, if it is one of ``UNITS``."""
    word = text.strip("[]() ").casefold()
    prefix = next((prefix for prefix in _PREFIXES if word.startswith(prefix)), "")
    word = word.removeprefix(prefix)
    word = _PREFIXES.get(prefix, "") + _UNIT_WORDS.get(word.removesuffix("s"), word)
    return word if word in UNITS else None


def check_unit(unit: str | None) -> None:
    """Refuse a unit that is given and not known."""
    if unit is not None and unit not in UNITS:
        raise InputError(f'unknown unit "{unit}": choose from {", ".join(UNITS)}')


def choose_unit(given: str | None, stated: str | None) -> str | None:
    """The user's unit outranks the file's, with a warning."""
    if given and stated not in (None, given):
        warnings.warn(f"the file states the unit {stated}, but is read in {given}", stacklevel=2)
    return given or stated


def stddev_factor(own: str | None, unit: str) -> float:
    """What turns a standard deviation in its ``own`` unit, if it states one, into ``unit``."""
    sizes = LENGTHS if unit in LENGTHS else TIMES
    if own and own not in sizes:
        raise InputError(f"the values are in {unit} and their stddev in {own}: check --unit")
    return sizes[own or unit] / sizes[unit]


def metres_per(unit: str, speed: float) -> float:
    """The range that one of ``unit`` stands for, at ``speed`` in m/s."""
    return LENGTHS.get(unit) or TIMES[unit] * speed
