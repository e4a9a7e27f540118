"""Logs with several ranges in a row: a column for each anchor, or pairs of id and range."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from jssl_ros.formats.headings import DELAY_WORDS, RANGE_WORDS, STDDEV_WORDS, split_unit
from jssl_ros.formats.logs.column import Column
from jssl_ros.formats.logs.guess.sample import Sample
from jssl_ros.formats.logs.layout import Layout, Slot

_WORDS = sorted({"data", *RANGE_WORDS, *DELAY_WORDS, *STDDEV_WORDS}, key=len, reverse=True)
_WORD = rf"(?:{'|'.join(_WORDS)})s?(?:_arr)?"
_VARIANTS = {"raw", "corr", "corrected", "filtered", "filt", "smooth", "smoothed", "mean", "avg"}
_VARIANTS |= {"calibrated", "cal", "median", "measured", "estimated"}
_ADDRESS = re.compile(r"0x[\da-f]+|[\da-f]{4,}", re.IGNORECASE)
_AROUND_ID = re.compile(
    rf"^(?:field\.)?(?:{_WORD}(?:[\W_]+(?:to|from)(?=[\W_]))?(?:[\W_]+|(?=(?-i:[A-Z\d])))|[rd][_ ])"
    rf"|[\W_]+{_WORD}$|^field\.",
    re.IGNORECASE,
)


def is_wide(sample: Sample, found: Sequence[Column], ids: Sequence[Column]) -> bool:
    """Whether these are several ranges, and not the rivals for the one range of a row."""
    if len(found) < 2:
        return False
    if "range" in sample.chosen or _paired(found, ids):
        return True
    names = {anchor_in(column.heading) for column in found}
    if any(column.role == "anchor" for column in ids):
        return False
    if found[0].heading and len(names) == len(found) and len(_families(found)[0]) > 1:
        loose = [c for c in ids if c.role != "tag" and c.distinct > 1]
        return found[0].role is not None or not any(
            sample.groups(column, found) for column in loose
        )
    return len(found) > 2 and not any(c.role != "tag" and c.distinct > 1 for c in ids)


def anchor_in(heading: str) -> str:
    """``A0`` in ``range_A0 [mm]``."""
    name = split_unit(heading)[0]
    return _AROUND_ID.sub("", name).strip("[]() ") or name


def find_slots(sample: Sample, found: Sequence[Column], ids: Sequence[Column]) -> Layout:
    """Adds to the doubts where some of the columns may be no ranges."""
    columns, chosen = sample.columns, sample.chosen
    spreads = [column for column in columns if column.role == "stddev" and column.numeric]
    if "range" not in chosen:
        found = _without_others(columns, found, ids, sample.doubts)
    anchors = chosen["anchor"].columns if "anchor" in chosen else _paired(found, ids)
    names: Sequence[int | str] = [column.index for column in anchors]
    if len(anchors) != len(found):
        names = [anchor_in(column.heading) for column in found]
        if len(set(names) - {""}) < len(found):
            names = [str(number) for number in range(len(found))]
    stddev = [c.index for c in spreads] if len(spreads) == len(found) else [None] * len(found)
    tag = chosen["tag"].columns if "tag" in chosen else []
    if "tag" not in chosen:
        before = [c for c in ids if c not in anchors and c.like_ids and not c.listed]
        named = [c for c in before if c.role == "tag" or "id" in c.stems[:1]]
        first = min(column.index for column in (*anchors, *found))
        tag = named[:1] or [c for c in before if c.index == first - 1 and not c.heading]
    slots = [Slot(c.index, name, own) for c, name, own in zip(found, names, stddev, strict=True)]
    return Layout(columns, slots, sample.clock, tag)


def _without_others(
    columns: Sequence[Column], found: Sequence[Column], ids: Sequence[Column], doubts: list[str]
) -> Sequence[Column]:
    if found[0].heading:
        names = {anchor_in(column.heading) for column in found}
        if len(names) == len(found) and all(map(_ADDRESS.fullmatch, names)):
            return found
        families = _families(found)
        if len(families[0]) < 3 and found[0].role != "range":
            return _noisy(found, doubts)  # names such as door and window
        strangers = found[0].role is None and len(found) - len(families[0]) > 1
        if strangers or any(len(family) > 1 for family in families[1:]):
            doubts.append("range")
        first = families[0][0]  # its like belong too, though they hardly change or only rise
        alike = [c for c in columns if (c.stems, c.role) == (first.stems, first.role) and c.numeric]
        alike = [column for column in alike if column not in ids and column.known.any()]
        return sorted({*families[0], *alike}, key=lambda column: column.index)
    if _paired(found, ids):
        return found
    signed = [c for c in columns if c.numeric and c not in found and c.known.min(initial=0) < 0]
    sizes = [np.median(column.known[column.known > 0]) for column in found]
    coordinates = any(column.known.max() > 0 and not column.like_ids for column in signed)
    if coordinates or max(sizes) > 20 * min(sizes):
        doubts.append("range")
    return _noisy(found, doubts)


def _noisy(found: Sequence[Column], doubts: list[str]) -> Sequence[Column]:
    jitter = list(map(_jitter, found))
    if max(jitter) < 5 * min(jitter):
        return found
    kept = [c for c, own in zip(found, jitter, strict=True) if own > np.median(jitter) / 5]
    doubts += ["range"] * (len(kept) < len(found) or min(jitter) < max(jitter) / 20)
    return kept or found


def _jitter(column: Column) -> float:
    """Measured ranges are noisy from row to row, and true positions are not."""
    known = column.known[column.known > 0]
    return float(np.abs(np.diff(known, 3)).clip(max=np.std(known)).mean()) if len(known) > 4 else 1


def _families(found: Sequence[Column]) -> list[list[Column]]:
    """Columns whose headings differ only in the anchor, the largest family first."""
    families = defaultdict(list)
    for column in found:
        words = column.stems
        if column.role == "range" and not any(map(str.isdigit, column.heading)):
            plain = anchor_in(column.heading).lower() not in _VARIANTS
            words = [word for word in words if word in _WORDS] if plain else words
        elif column.role == "range":
            words = [word for word in words if word in _WORDS or word in _VARIANTS]
        families[column.role, tuple(words)].append(column)
    return sorted(families.values(), key=lambda family: (-len(family), family[0].role is None))


def _paired(found: Sequence[Column], ids: Sequence[Column]) -> list[Column]:
    """The columns of ids that stand the same way before each range, if there are such."""
    places = {column.index: column for column in ids if column.role != "tag"}
    for back in sorted({1, 2, len(found)}):
        own = [places[c.index - back] for c in found if c.index - back in places]
        if len(own) == len(found) and len({column.cells[0] for column in own}) == len(own):
            return own
    return []
