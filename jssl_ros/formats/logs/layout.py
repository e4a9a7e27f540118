"""Where a log keeps what."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from jssl_ros.formats.logs.clock import Clock
from jssl_ros.formats.logs.column import Column


class Slot(NamedTuple):
    """The columns of one range in a row. ``anchor`` is a column, a fixed id, or not known."""

    range: int
    anchor: int | str | None = None
    stddev: int | None = None


@dataclass(frozen=True)
class Layout:
    """``either_way`` says that the "tag" is only the first end, and may be an anchor."""

    columns: Sequence[Column]
    slots: list[Slot]
    clock: Clock | None = None
    tag: list[Column] = field(default_factory=list)
    either_way: bool = False
    in_order: bool | None = None  # without a clock: whether rows follow time; None if not said
    halved: bool = False
    unit: str | None = None  # as the user has given it with the column

    @property
    def ranges(self) -> list[Column]:
        """The columns that hold ranges."""
        return [self.columns[slot.range] for slot in self.slots]

    def roles(self) -> dict[str, list[Column]]:
        """The columns, under the names that ``--columns`` has for them."""
        anchors = [self.columns[s.anchor] for s in self.slots if isinstance(s.anchor, int)]
        first, second = ("from", "to") if self.either_way else ("tag", "anchor")
        return {
            "time": self.clock.columns if self.clock else [],
            first: self.tag,
            second: anchors,
            "range": self.ranges,
            "stddev": [self.columns[s.stddev] for s in self.slots if s.stddev is not None],
        }

    def for_width(self, width: int) -> "Layout | None":
        """For a row with more or fewer ranges than usual, as a message's lists give."""
        extra = width - len(self.columns)
        if not extra:
            return self
        if len(self.slots) < 2 or not all(isinstance(s.anchor, int) for s in self.slots):
            return None
        first, second = ([c for c in slot if isinstance(c, int)] for slot in self.slots[:2])
        stride, count = second[0] - first[0], len(self.slots)
        each = len(first) if stride == 1 else stride  # a list for each field, or one of groups
        ends_row = len(self.columns) - min(first) <= count * each
        if extra % each or count + extra // each < 0 or not (ends_row or stride > 1):
            return None
        now = count + extra // each
        if stride == 1:
            first = [min(first) + sorted(first).index(column) * now for column in first]
        if now and max(first) + (now - 1) * stride >= width:
            return None
        slots = [Slot(*(column + n * stride for column in first)) for n in range(now)]
        return replace(self, slots=slots)
