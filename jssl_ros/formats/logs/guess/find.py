"""From the columns of a table to the layout of a log, step by step."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from jssl_ros.formats.logs.choice import Chosen, parse_choice
from jssl_ros.formats.logs.column import Column
from jssl_ros.formats.logs.guess import kind, long, refusals, wide
from jssl_ros.formats.logs.guess.sample import Sample, same_points
from jssl_ros.formats.logs.layout import Layout
from jssl_ros.formats.stamps import unix_unit

ROLES = ("time", "tag", "anchor", "range", "stddev", "from", "to")


def find_layout(columns: Sequence[Column], choice: str | None) -> Layout | None:
    """None for a table that is no log. Refuses one that can be read in two ways."""
    chosen = parse_choice(choice, columns, ROLES)
    _mark_chosen(columns, chosen)
    sample = Sample(columns, chosen)
    _mark_pairs(sample)
    if not chosen and kind.is_table(sample):
        return None
    ranges, ids, named = _candidates(sample)
    if not ranges:
        refusals.check_without_ranges(sample, ids)
        return None
    if not chosen and not kind.shows_log(sample, ranges, ids, named):
        return None
    lists = [column for column in ranges if column.listed]
    if not lists and wide.is_wide(sample, ranges, ids):
        layout = wide.find_slots(sample, ranges, ids)
    else:
        layout = long.find_slot(sample, lists or ranges, ids, named)
    refusals.check_layout(sample, layout)
    given, time = (chosen.get(role, Chosen([])) for role in ("range", "time"))
    in_order = time.word == "row" if time.word else None
    return replace(layout, in_order=in_order, halved=given.halved, unit=given.unit)


def _mark_chosen(columns: Sequence[Column], chosen: dict[str, Chosen]) -> None:
    for role, own in chosen.items():
        for column in columns:
            if column in own.columns:
                column.role = role
            elif column.role == role:
                column.role = "other"
    letters = [c for c in columns if len(c.heading) == 1 and c.role in (None, "range")]
    if "range" not in chosen and sum(column.like_ranges for column in letters) > 2:
        for column in letters:  # in A, B, C, D the last is no more a distance than the others
            column.role = None


def _mark_pairs(sample: Sample) -> None:
    """Two columns that draw on the same ids are the ends of ranges between those points."""
    if sample.having("from", "tag") or "anchor" in sample.chosen:
        return
    near = sample.having("anchor", "id", None)[:8] if sample.clock else sample.columns[:4]
    ranges = sample.having("range") or any(c.numeric and not c.whole for c in sample.free)
    for first, second in pairwise(column for column in near if column.labels):
        if second.index == first.index + 1 and same_points(first, second):
            pairs = set(zip(first.cells, second.cells, strict=True))
            matrix = len(pairs) == sample.rows and all((b, a) in pairs for a, b in pairs)
            few = len(first.ids | second.ids) <= min(sample.rows, 64) and len(sample.columns) <= 6
            if first.text or (few and ranges and not matrix):
                first.role, second.role = "from", "to"
                return


def _candidates(sample: Sample) -> tuple[list[Column], list[Column], bool]:
    """The columns that may hold ranges, those that may hold ids, and if headings say so."""
    ids = sample.ids("anchor", "tag", "id", "from", "to", None)
    if "range" in sample.chosen:
        return sample.chosen["range"].columns, ids, True
    named = [c for c in sample.having("range") if (c.numeric or c.listed) and c.known.any()]
    if len(named) > 1 and not all(column.rising for column in named):  # as arrival times may
        named = [column for column in named if not unix_unit(column.known)]
    if named := [column for column in named if not column.counts]:
        return named, ids, True
    found = [column for column in sample.having(None, "anchor", "id") if column.like_ranges]
    found = [column for column in found if column not in ids or not sample.groups(column, found)]
    ids = [column for column in ids if column not in found]
    if sample.clock and sample.clock.columns[0].role == "time":
        sensors = [c for c in sample.having("anchor") if c.numeric and c not in ids]
        found = sorted({*found, *sensors}, key=lambda column: column.index)
    return found, ids, False
