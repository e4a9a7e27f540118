"""Telling the columns of a log by their headings and, where those are silent, their content."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from jssl_ros.errors import InputError
from jssl_ros.formats.logs import wide
from jssl_ros.formats.logs.choice import Chosen, parse_choice, spell_choice
from jssl_ros.formats.logs.clock import Clock, find_clock
from jssl_ros.formats.logs.column import Column
from jssl_ros.formats.logs.layout import Layout, Slot
from jssl_ros.formats.stamps import unix_unit

ROLES = ("time", "tag", "anchor", "range", "stddev", "from", "to")

_CLEAR = 2.0  # how much smoother ranges get, once they are grouped by a true column of ids
_ROUND_TRIP = re.compile(r"rtt|twt|round.?trip|two.?way", re.IGNORECASE)


def find_layout(columns: Sequence[Column], choice: str | None) -> Layout | None:
    """None for a table that is no log. Refuses one that can be read in two ways."""
    chosen = parse_choice(choice, columns, ROLES)
    for role, own in chosen.items():
        for column in columns:
            if column in own.columns:
                column.role = role
            elif column.role == role:
                column.role = "other"
    guess = _Guess(columns, chosen)
    if not chosen and guess.is_table():
        return None
    layout = guess.layout()
    if layout is None:
        if chosen:
            raise InputError("--columns does not name the ranges: add range=COLUMN")
        return None
    given = chosen.get("range", Chosen([]))
    word = chosen["time"].word if "time" in chosen else ""
    in_order = word == "row" if word else None
    return replace(layout, in_order=in_order, halved=given.halved, unit=given.unit)


class _Guess:
    def __init__(self, columns: Sequence[Column], chosen: dict[str, Chosen]) -> None:
        self.columns, self.chosen = columns, chosen
        self.rows = len(columns[0].cells)
        self.clock = find_clock(columns, chosen.get("time"))
        timed = self.clock.columns if self.clock else []
        self.free = [column for column in columns if column not in timed and column.filled]
        self.order = np.argsort(
            self.clock.sample if self.clock else range(self.rows), kind="stable"
        )
        self.doubts: list[str] = []
        if not (self.having("from", "tag") or "anchor" in chosen):
            self._mark_pairs()

    def _mark_pairs(self) -> None:
        """Two columns that draw on the same ids are the ends of ranges between those points."""
        labels = [c for c in self.having("anchor", "id", None)[:8] if c.labels and not c.rising]
        labels = labels if self.clock else [c for c in self.columns[:4] if c.labels]
        for first, second in pairwise(labels):
            if second.index == first.index + 1 and _same_points(first, second):
                pairs = set(zip(first.cells, second.cells, strict=True))
                matrix = len(pairs) == self.rows and all((b, a) in pairs for a, b in pairs)
                few = len(first.ids | second.ids) <= min(self.rows, 64) and len(self.columns) <= 6
                ranges = any(c.numeric and not c.whole for c in self.free) or self.having("range")
                if first.text or (few and ranges and not matrix):
                    first.role, second.role = "from", "to"
                    return

    def having(self, *roles: str | None) -> list[Column]:
        return [column for column in self.free if column.role in roles]

    def ends(self, *roles: str | None) -> list[Column]:
        """The columns with these roles that hold ids, and not ranges under an anchor's name."""
        return [
            column
            for column in self.having(*roles)
            if column.role in self.chosen
            or (column.listed and column.role)
            or column.like_ids
            or (column.labels and column.role and not wide.is_numbered(column))
            or (column.text and column.role is None)
        ]

    def is_table(self) -> bool:
        """Whether this is a matrix with named rows, or the long form of one: each pair once."""
        named = self.ends("anchor") + self.ends("tag")
        pair = named if len(named) == 2 and named[0].role != named[1].role else []
        if not pair and len(self.columns) <= 4 and not self._has_real_clock():
            pair = [c for c in self.columns[:2] if c.labels and c.role != "counter"]
        if len(pair) == 2 and not self.having("from"):
            pairs = len(set(zip(pair[0].cells, pair[1].cells, strict=True)))
            if pairs > 0.9 * self.rows and not any(column.listed for column in self.columns):
                return True
        first = self.columns[0]
        once = first.text and first.distinct > 0.9 * self.rows
        return once or (first.role in ("anchor", "id") and first.distinct == self.rows)

    def _has_real_clock(self) -> bool:
        """Whether there is a time that cannot be the number of a sensor."""
        if not self.clock:
            return False
        column = self.clock.columns[0]
        many = column.distinct > 64 and not column.counts
        return column.role == "time" or not column.whole or many or len(self.clock.columns) > 1

    def layout(self) -> Layout | None:
        named = [c for c in self.having("range") if c.numeric or c.listed]
        if "range" in self.chosen:
            named = self.chosen["range"].columns
        else:
            named = [
                c for c in named if not c.counts and c.known.any() and not _holds_stamps(c, named)
            ]
        ids = self.ends("anchor", "tag", "id", "from", "to", None)
        found = named or [c for c in self.having(None, "anchor", "id") if c.like_ranges]
        if not named:
            found = [c for c in found if c not in ids or not self._groups(c, found)]
            ids = [c for c in ids if c not in found]
        if not found and self.clock and self.clock.columns[0].role == "time":
            found = [c for c in self.having("anchor") if c.numeric and c not in ids]
        first = self.clock.columns[0] if self.clock else None
        stamped = first and (first.role == "time" or unix_unit(first.known))
        if stamped and not found and any(c.like_ids and c.distinct > 1 for c in ids):
            raise InputError("this log has no column of ranges: name one with --columns range=N")
        if not found or not (self.chosen or self._shows_log(ids, found, bool(named))):
            return None
        lists = [column for column in found if column.listed]
        if not lists and wide.is_wide(found, ids, "range" in self.chosen, self._groups):
            layout = wide.find_slots(self.columns, found, ids, self.chosen, self.doubts)
            layout = replace(layout, clock=self.clock)
        else:
            layout = self._long(lists or found, ids, bool(named))
        if self.doubts:
            raise self._refusal(layout)
        return layout

    def _shows_log(self, ids: Sequence[Column], found: Sequence[Column], named: bool) -> bool:
        """A matrix has neither a clock nor ids that come again."""
        if self.clock:
            column = self.clock.columns[0]
            rising = sum(other.rising for other in self.columns)
            plain = column.role is None and not column.dated and len(self.clock.columns) == 1
            ramp = plain and rising > max(2, len(self.columns) / 2)  # sensors along a line
            index = column.counts and column.role != "time" and column.known[0] <= 1
            if not ramp and not (index and len(self.clock.columns) == 1):
                return not plain or len(found) < 3 or bool(ids) or _is_apart(column, found)
        if self.having("from") and self.having("to"):
            return True
        if named and len(found) == 1:
            return any(column.role or column.like_ids for column in ids) or found[0].listed
        fractions = any(not column.whole for column in found)
        varying = [c for c in ids if c.like_ids and c.distinct > 1]
        numbers = self.rows >= 50 and fractions and any(not c.text for c in varying)
        return numbers or any(self._groups(column, found) for column in varying)

    def _gain(self, column: Column, *groups: Column) -> float:
        """How much smoother the column is within the last of these groups than across it."""
        return column.roughness(self.order, *groups[:-1]) / column.roughness(self.order, *groups)

    def _groups(self, ids: Column, ranges: Sequence[Column]) -> bool:
        others = [c for c in ranges if c is not ids and not c.follows(ids)]
        return any(self._gain(column, ids) > _CLEAR for column in others[:20])

    def _long(self, found: Sequence[Column], ids: Sequence[Column], named: bool) -> Layout:
        tag, anchor, either_way = self._find_ends(found, ids)
        if not named and anchor and not anchor.listed:
            found = self._likeliest(found, [*tag, anchor])
        elif len(found) > 1:
            self.doubts.append("range")
        others = [
            c for c in self.free if c.numeric and c.role is None and c not in (*ids, found[0])
        ]
        if not named and found[0].heading and (others or _ROUND_TRIP.search(found[0].heading)):
            self.doubts.append("range")
        stddev = next((c.index for c in self.having("stddev") if c.numeric or c.listed), None)
        slot = Slot(found[0].index, anchor.index if anchor else None, stddev)
        return Layout(self.columns, [slot], self.clock, tag, either_way)

    def _likeliest(self, found: Sequence[Column], ends: Sequence[Column]) -> list[Column]:
        """A range jumps from anchor to anchor. The body's own place does not, the anchor's only."""
        varying = [c for c in found if ends[-1].distinct == 1 or not c.follows(ends[-1])] or found
        gains = {c: c.roughness(self.order) / c.roughness(self.order, *ends) for c in varying}
        ranked = sorted(varying, key=lambda column: -round(np.log(gains[column] + 1e-9) / 0.7))
        ranked = [column for column in ranked if gains[column] > 0.8] or ranked
        if len(ranked) > 1 and not (gains[ranked[0]] > 3 and gains[ranked[1]] < 1.2):
            self.doubts.append("range")
        return ranked

    def _find_ends(
        self, found: Sequence[Column], ids: Sequence[Column]
    ) -> tuple[list[Column], Column | None, bool]:
        """The columns of the tag, that of the anchor, and whether they may be either way round."""

        def named(*roles: str | None) -> list[Column]:
            own = [column for column in ids if column.role in roles]
            return sorted(own, key=lambda column: -column.distinct)

        if named("from") and named("to"):
            return named("from")[:1], named("to")[0], True
        tag = self.chosen["tag"].columns if "tag" in self.chosen else named("tag")[:1]
        if tag and "tag" not in self.chosen:
            tag += [column for column in self.having("antenna") if column.like_ids]
        anchors = named("anchor")
        loose = named("id", "from", "to") or [c for c in named(None) if c.like_ids]
        if found[0].listed:
            lists = [c for c in self.free if c.listed and c not in found and c.role != "stddev"]
            lists = [c for c in lists if c.role in ("anchor", "id") or not c.heading]
            return tag, next(iter(lists), None), False
        if anchors or "anchor" in self.chosen:
            anchor = next(iter(anchors), None)
        else:
            anchor = self._best_anchor(found, loose)
        if anchor is None or tag or "tag" in self.chosen:
            return tag, anchor, False
        rest = [c for c in {*loose, *named(None)} if c is not anchor and c.labels]
        for other in sorted(rest, key=lambda column: abs(column.index - anchor.index + 0.1)):
            beside = abs(other.index - anchor.index) == 1
            if _same_points(anchor, other) or (beside and not self.clock and other.like_ids):
                first, second = sorted((anchor, other), key=lambda column: column.index)
                return [first], second, True
            if other.distinct == 1:
                if other.index == anchor.index - 1 and (other.index or not other.text):
                    return [other], anchor, False
            elif (
                other.like_ids and not other.follows(anchor) and self._splits(other, anchor, found)
            ):
                if not anchors and not (other.text and all(i[0] == "t" for i in other.ids)):
                    self.doubts.append("tag")
                return [other], anchor, False
        return [], anchor, False

    def _splits(self, tag: Column, anchor: Column, found: Sequence[Column]) -> bool:
        return any(self._gain(c, anchor, tag) > 1.5 for c in found[:20] if not c.follows(anchor))

    def _best_anchor(self, found: Sequence[Column], loose: Sequence[Column]) -> Column | None:
        """Of those that group the ranges, the one with the most ids; or else a named one."""
        loose = [c for c in loose if c.role or c.index or c.distinct > 1 or not c.text]
        grouping = [column for column in loose if self._groups(column, found)]
        if grouping:
            return grouping[0]
        named = [column for column in loose if column.role]
        varying = [column for column in loose if column.distinct > 1]
        if len(varying) > 1 and not named:
            self.doubts.append("anchor")
            return min(varying, key=lambda column: column.index)
        return next(iter(named or varying), None)

    def _refusal(self, layout: Layout) -> InputError:
        roles = layout.roles()
        half = _is_round_trip(layout)
        if half and self.clock and (back := _answered(self.clock, layout.ranges[0], self.free)):
            roles["time"] = [*self.clock.columns, back]
        roles.pop("stddev")
        flag = f"--columns {spell_choice(roles, self.columns)}" + "/2" * half
        flag += ":s" * (half and len(roles["time"]) == 2)
        shown = [
            f"{c.heading or c.index + 1}={c.filled[0][:20]}" for c in self.columns[:12] if c.filled
        ]
        what = " and the ".join(dict.fromkeys(self.doubts))
        return InputError(
            f"more than one column may hold the {what}. The likeliest reading is {flag} "
            f"(the columns start with {', '.join(shown)}{', ...' * (len(self.columns) > 12)})"
        )


def _holds_stamps(column: Column, named: Sequence[Column]) -> bool:
    """Unless all do, as arrival times on a running clock."""
    return unix_unit(column.known) is not None and (len(named) > 1) > all(c.rising for c in named)


def _is_round_trip(layout: Layout) -> bool:
    column = layout.ranges[0]
    answered = layout.clock and _answered(layout.clock, column, layout.columns)
    return len(layout.slots) == 1 and bool(answered or _ROUND_TRIP.search(column.heading))


def _answered(clock: Clock, ranges: Column, columns: Sequence[Column]) -> Column | None:
    """A second clock that is later by about the "range", which is then the time there and back."""
    for column in columns:
        if column.rising and column not in clock.columns:
            rest = column.values - clock.sample - ranges.values
            if np.isfinite(rest).any() and np.nanstd(rest) < 0.2 * np.std(ranges.known):
                return column
    return None


def _same_points(first: Column, second: Column) -> bool:
    """Whether two columns draw on one set of ids, and never name the same in a row."""
    shared = first.ids & second.ids
    apart = all(a != b for a, b in zip(first.cells, second.cells, strict=True))
    return apart and 2 * len(shared) >= min(first.distinct, second.distinct) and len(shared) > 1


def _is_apart(clock: Column, ranges: Sequence[Column]) -> bool:
    """Whether a rising column is unlike the ranges beside it: even, or of another size."""
    steps = np.diff(clock.known)
    even = np.median(np.abs(steps - np.median(steps))) < 0.05 * np.median(steps)
    largest = max(np.median(column.known) for column in ranges)
    return bool(even or clock.known.max() > 10 * largest or len(steps) > 100)
