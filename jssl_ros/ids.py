"""The names of sensors and sources."""

import difflib
import unicodedata
from collections.abc import Iterable
from functools import lru_cache


@lru_cache(maxsize=8)
def default_ids(kind: str, count: int) -> tuple[str, ...]:
    """Name ``count`` points ``sensor0``, ``sensor1``, ... or ``source0``, ..."""
    return tuple(f"{kind}{number}" for number in range(count))


def suggest(word: str, choices: Iterable[str]) -> str:
    """Give ``' (did you mean "x"?)'`` for the choice most like ``word``, or ``''`` if none is."""
    folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), folded, n=1)
    return f' (did you mean "{folded[close[0]]}"?)' if close else ""


def text_width(text: str) -> int:
    """Columns on a terminal."""
    wide = sum(unicodedata.east_asian_width(character) in "WF" for character in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def printable(text: str) -> str:
    """Escape the control characters that a quoted piece of a file may hold."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
