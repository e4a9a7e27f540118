"""Refusing a log whose columns are open, with the flag that chooses."""

from collections.abc import Sequence

import numpy as np

from jssl_ros.errors import InputError
from jssl_ros.formats.logs.choice import spell_choice
from jssl_ros.formats.logs.column import Column
from jssl_ros.formats.logs.guess.long import ROUND_TRIP
from jssl_ros.formats.logs.guess.sample import Sample
from jssl_ros.formats.logs.layout import Layout
from jssl_ros.formats.stamps import unix_unit
from jssl_ros.formats.tables.cells import NumberReader, quote


def check_without_ranges(sample: Sample, ids: Sequence[Column]) -> None:
    """Refuse what is plainly a log, though no column seems to hold ranges."""
    first = sample.clock.columns[0] if sample.clock else None
    stamped = first and (first.role == "time" or unix_unit(first.known))
    if sample.chosen or (stamped and any(c.like_ids and c.distinct > 1 for c in ids)):
        cells = [column.filled[0] for column in sample.having("range")]
        NumberReader().read(cells, lambda _: "among the ranges")  # which refuses words
        raise InputError("no column seems to hold the ranges: name one with --columns range=N")


def check_layout(sample: Sample, layout: Layout) -> None:
    """Refuse where a time or the anchors' ids are lacking, or where doubts are left."""
    for column in () if sample.clock or "time" in sample.chosen else sample.having("time"):
        if column.text and column.distinct > 1:
            raise InputError(
                f"the time {quote(column.filled[0])} cannot be read: write it as seconds or as "
                "2025-03-04 10:20:30.5, or give --columns time=row to use the order alone"
            )
    nameless = layout.slots[0].anchor is None and "anchor" not in sample.chosen
    if nameless and not layout.ranges[0].listed and _cycles(layout.ranges[0]):
        raise InputError(
            "the ranges seem to go to several anchors in turn, but no column names them: "
            "give --columns anchor=N, or anchor=none if there is only one"
        )
    if not sample.doubts:
        return
    doubt = f"more than one column may hold the {' and the '.join(dict.fromkeys(sample.doubts))}"
    flag = _flag(sample, layout)
    if "time" in sample.doubts:
        doubt = "the first column rises like a time, but may hold ranges"
        flag += " or else --columns matrix"
    shown = [f"{c.heading or c.index + 1}={c.filled[0][:20]}" for c in sample.columns if c.filled]
    listed = ", ".join(shown[:12]) + ", ..." * (len(shown) > 12)
    raise InputError(f"{doubt}. The likeliest reading is {flag} (the columns start with {listed})")


def _flag(sample: Sample, layout: Layout) -> str:
    roles = layout.roles()
    del roles["stddev"]
    ending = ""
    if len(layout.slots) == 1 and (answer := _answer(sample, layout.ranges[0])):
        roles["time"], ending = [*roles["time"], answer], "/2:s"
    elif len(layout.slots) == 1 and ROUND_TRIP.search(layout.ranges[0].heading):
        ending = "/2"
    return f"--columns {spell_choice(roles, sample.columns)}{ending}"


def _answer(sample: Sample, ranges: Column) -> Column | None:
    """A second clock that is later by about the "range", which is then the time there and back."""
    for column in sample.free:
        if column.rising and sample.clock and len(sample.clock.columns) == 1:
            rest = column.values - sample.clock.sample - ranges.values
            if np.isfinite(rest).any() and np.nanstd(rest) < 0.2 * np.std(ranges.known):
                return column
    return None


def _cycles(column: Column) -> bool:
    """Whether each value is much nearer to one some rows back than to the one before it."""
    values = column.known
    lags = range(1, min(len(values) // 4, 17))
    steps = [np.median(np.abs(values[lag:] - values[:-lag])) for lag in lags]
    return len(steps) > 1 and bool(steps[0] > 3 * min(steps) > 0)
