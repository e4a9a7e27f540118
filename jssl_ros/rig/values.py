"""Single values of a rig, as people type them. ``where`` names the place for a message."""

import math
import numbers
import re
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jssl_ros.errors import InputError
from jssl_ros.ids import suggest

_LARGEST = 1e12  # far above any length or speed, and far below where squares overflow

_BRIEF = reprlib.Repr()
_BRIEF.maxlevel = 2
show = _BRIEF.repr  # bounded, however large the value is or however often it refers to itself


def number(value: Any, where: str) -> float:
    """A finite number, also from text such as ``1e-3``."""
    result = math.nan
    if isinstance(value, str):
        value = value.replace("\N{MINUS SIGN}", "-")
    if isinstance(value, str | numbers.Real) and not isinstance(value, bool):
        try:
            result = float(value)
        except OverflowError:
            raise InputError(f"{where} is too large") from None
        except ValueError:
            pass
    if not math.isfinite(result):
        raise InputError(f"{where} must be a number, not {show(value)}{_number_hint(value)}")
    if abs(result) > _LARGEST:
        raise InputError(f"{where} is too large: {result:g}")
    return result


def _number_hint(value: Any) -> str:
    if isinstance(value, str) and re.fullmatch(r"-?\d+,\d+", value):
        return " (use a decimal point, and no thousands separator)"
    if isinstance(value, str) and re.match(r"-?[\d.]{1,30} ?[a-zA-Z°]", value):
        return " (leave the unit out: it is metres, m/s or degrees Celsius)"
    return ""


def length(value: Any, where: str) -> float:
    """A number that is not negative."""
    result = number(value, where)
    if result < 0:
        raise InputError(f"{where} must not be negative: {result:g}")
    return result


def name(value: Any, where: str) -> str:
    """An id. A whole number counts as its digits."""
    if isinstance(value, str | numbers.Integral) and not isinstance(value, bool):
        text = str(value).strip()
        if text:
            return text
    raise InputError(f"{where}: {show(value)} is not an id (write it in quotes)")


def choice(value: Any, choices: Sequence[str], what: str) -> str:
    """One of ``choices``, in any letter case and with hyphens or spaces for underscores."""
    text = value.strip()[:80] if isinstance(value, str) else show(value)
    word = re.sub("[- ]", "_", text.lower())
    if word not in choices:
        raise InputError(
            f'unknown {what} "{text}"{suggest(word, choices)}: choose from {", ".join(choices)}'
        )
    return word


def items(value: Any, where: str, form: str, counts: Sequence[int] = ()) -> list[Any]:
    """A list, of one of the lengths in ``counts`` if any are given."""
    is_list = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
    if not is_list or (counts and len(value) not in counts):
        raise InputError(f"{where} must be {form}, not {show(value)}")
    return list(value)


def by_name(value: Any, where: str, form: str) -> dict[str, Any]:
    """A mapping whose keys are ids."""
    if not isinstance(value, Mapping):
        raise InputError(f'{where} must hold entries of the form "{form}", not {show(value)}')
    named: dict[str, Any] = {}
    for key, entry in value.items():
        text = name(key, where)
        if text in named:
            raise InputError(f'{where}: duplicate key "{text}"')
        named[text] = entry
    return named
