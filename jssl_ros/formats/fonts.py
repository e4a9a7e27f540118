"""Fonts for ids in any script, and numbers for those that cannot be set."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

from matplotlib import font_manager

from jssl_ros.ids import printable

_USUAL = "DejaVu Sans"  # comes with Matplotlib
# These join, reorder or run from right to left, which older versions of Matplotlib get wrong.
_SHAPED = re.compile("[\u0590-\u0dff\u0f00-\u109f\u1780-\u18af\ufb1d-\ufdff\ufe70-\ufefc]")


class Lettering:
    """``families`` are the installed fonts that the ids need. ``note`` explains any numbers."""

    def __init__(self, ids: Sequence[str]) -> None:
        self.families = [_USUAL]
        lacking = {c for name in ids for c in printable(name) if not c.isascii()}
        if lacking and (lacking := self._add_fonts(lacking)):
            _list_new_fonts()
            lacking = self._add_fonts(lacking)
        self._numbers = {
            name: f"#{number}"
            for number, name in enumerate(ids, 1)
            if lacking.intersection(name) or (_SHAPED.search(name) and not _shapes_text())
        }
        self.note = (
            "#1, #2, ... stand for ids that cannot be drawn with the installed fonts: they count "
            "the sensors, then the sources, as the result lists them."
        ) * bool(self._numbers)

    def spell(self, name: str) -> str:
        """The id, or its number."""
        return self._numbers.get(name, name)

    def within(self, text: str) -> str:
        """The same for the ids in a sentence."""
        for name in sorted(self._numbers, key=len, reverse=True):
            text = text.replace(name, self._numbers[name])
        return text

    def _add_fonts(self, lacking: set[str]) -> set[str]:
        """Gives the characters that no font has."""
        fonts = {
            font.name: font.fname
            for font in reversed(font_manager.fontManager.ttflist)
            if font.style == "normal" and font.weight in (400, "normal", "regular")
        }
        for name in sorted(fonts, key=lambda name: (name != _USUAL, "Sans" not in name, name)):
            if not lacking or "Last Resort" in name or "Color" in name:  # boxes, and bitmaps
                continue
            try:
                font = font_manager.get_font(fonts[name])
            except (OSError, RuntimeError):  # removed or damaged since Matplotlib listed it
                continue
            if found := {c for c in lacking if font.get_char_index(ord(c))}:
                lacking = lacking - found
                self.families += [name] * (name != _USUAL)
        return {c for c in lacking if unicodedata.category(c) != "Cf"}


def _list_new_fonts() -> None:
    """Matplotlib's list dates from its first run, and lacks any font installed since."""
    listed = {font.fname for font in font_manager.fontManager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - listed):
        with suppress(OSError, RuntimeError, ValueError):
            font_manager.fontManager.addfont(path)


def _shapes_text() -> bool:
    from matplotlib import ft2font

    return hasattr(ft2font, "__libraqm_version__")
