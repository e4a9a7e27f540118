"""From files of any kind to a log or, if that is what they hold, a table."""

import warnings
from collections.abc import Collection, Sequence
from itertools import chain
from typing import NamedTuple

from jssl_ros.errors import InputError
from jssl_ros.formats import bags
from jssl_ros.formats.drivers import RangeMapper
from jssl_ros.formats.headings import DELAY_WORDS, foreign_unit, role_of
from jssl_ros.formats.logs import dumps, serial
from jssl_ros.formats.logs.bag import read_bag_log
from jssl_ros.formats.logs.choice import spell_choice
from jssl_ros.formats.logs.clock import Clock
from jssl_ros.formats.logs.column import columns_of
from jssl_ros.formats.logs.entries import Entries, Ranges
from jssl_ros.formats.logs.extract import extract
from jssl_ros.formats.logs.guess import find_layout
from jssl_ros.formats.logs.joining import file_names, join, round_interval, spread_coarse_times
from jssl_ros.formats.logs.layout import Layout
from jssl_ros.formats.logs.logged import FIXED, IN_ORDER, TIMED, Logged, assume_unit, settle
from jssl_ros.formats.logs.messages import log_of_messages
from jssl_ros.formats.logs.sheet import Sheet
from jssl_ros.formats.stamps import past_midnight, time_unit, unix_unit
from jssl_ros.formats.tables import Table
from jssl_ros.formats.tables.opening import Opened, naming, open_table
from jssl_ros.formats.tables.read import table_of
from jssl_ros.formats.units import TIMES, check_unit, choose_unit, stddev_factor
from jssl_ros.reading import PathLike

MATRIX = "matrix"  # as ``columns``: whatever it looks like, the file is no log
_WIDEST_UNNAMED = 100  # columns in a log whose header does not name a time


class _Options(NamedTuple):
    unit: str | None
    columns: str | None
    decimal: str | None
    tags: Collection[str]


def read_ranges(
    paths: PathLike | Sequence[PathLike],
    unit: str | None = None,
    *,
    columns: str | None = None,
    topics: Sequence[str] = (),
    tags: Collection[str] = (),
    speed: float = 343.0,
    transpose: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Table | Logged:
    """Read a table, a bag, or a log in one file or several.

    ``columns`` names a log's columns or a message's fields, and ``topics`` those of a bag.
    ``tags`` are the ends that move, where the file does not tell. ``speed`` is for ToaMatrix
    messages that state none. The other options are those of ``read_table``.
    """
    check_unit(unit)
    paths = list(paths) if isinstance(paths, list | tuple) else [paths]  # type: ignore[list-item]
    if any(map(bags.is_bag, paths)):
        return _read_bags(paths, topics, _Options(unit, columns, decimal, tags), speed, transpose)
    if topics:
        raise InputError(f"--topic is for bags, and {paths[0]} is none")
    files = [open_table(path, encoding, sheet) for path in paths]
    if not transpose and columns != MATRIX:
        if found := _read_log(files, _Options(unit, columns, decimal, tags)):
            files[0].warn_of_encoding(found.ranges.anchors + found.ranges.tags)
            return found
        transpose = len(files) == 1 and _lists_sounds(files[0])
    if len(files) > 1:
        raise InputError(f"{files[0].name} is no log of times and ranges: give one table")
    return table_of(files[0], unit, transpose, decimal)


def _read_bags(
    paths: Sequence[PathLike], topics: Sequence[str], options: _Options, speed: float, turn: bool
) -> Table | Logged:
    if others := [path for path in paths if not bags.is_bag(path)]:
        raise InputError(f"{others[0]} is no bag: give bags alone, or tables alone")
    if not turn and (
        found := read_bag_log(paths, topics, options.columns, options.unit, options.tags)
    ):
        return found
    if options.unit not in (None, "s") or turn:
        raise InputError("--unit and --transpose are for tables: a bag holds seconds, by sensor")
    if len(paths) > 1 or len(topics) > 1:
        raise InputError("give one bag of ToaMatrix messages, and one topic")
    return bags.read_table(paths[0], next(iter(topics), None), speed)


def _lists_sounds(file: Opened) -> bool:
    """Whether each row is a named sound with its time, as in ``sound,time,mic0,mic1``."""
    if isinstance(file.content, str) and "time" not in file.content[:4000].lower():
        return False
    roles = list(map(role_of, Sheet(file).headings or ()))
    return (
        len(roles) > 3 and roles[:2] in (["tag", "time"], ["time", "tag"]) and "range" not in roles
    )


def _read_log(files: Sequence[Opened], options: _Options) -> Logged | None:
    names = ", ".join(file.name for file in files[:3]) + ", ..." * (len(files) > 3)
    texts = [file.content if isinstance(file.content, str) else "" for file in files]
    if kit := serial.find_kit(texts[0]):
        with naming(names):
            return _read_serial(files, texts, kit, options)
    sheets = []
    for file in files:
        with naming(file.name):
            sheets.append(Sheet(file))
    if not options.columns and sheets[0].width > _WIDEST_UNNAMED:
        roles = map(role_of, (sheets[0].headings or [])[:10])
        if "time" not in roles:
            return None
    if not any(sheet.sample for sheet in sheets):
        if options.columns:
            raise InputError(f"{names}: holds no rows for --columns to name")
        return None
    for empty in [sheet for sheet in sheets if not sheet.sample]:
        warnings.warn(f"{empty.name} holds no ranges, and is left out", stacklevel=2)
        sheets.remove(empty)
    if not options.columns and all(map(dumps.is_dump, sheets)):
        with naming(names):
            return _read_dumps(sheets, options)
    layouts = _find_layouts(sheets, options.columns)
    return _read_sheets(names, sheets, layouts, options) if layouts else None


def _find_layouts(sheets: Sequence[Sheet], choice: str | None) -> list[Layout]:
    """Files of one shape are judged together, since one anchor's alone does not show its id."""
    found: dict[tuple[object, ...], Layout | None] = {}
    keys = [(sheet.width, *(sheet.headings or ())) for sheet in sheets]
    for key, sheet in zip(keys, sheets, strict=True):
        if key not in found:
            alike = [other for other, own in zip(sheets, keys, strict=True) if own == key]
            sample = [row for other in alike for row in other.sample[: 6000 // len(alike) + 50]]
            with naming(sheet.name):
                found[key] = find_layout(columns_of(sheet.headings, sample), choice)
                if found[key] is None and len(sheets) > 1:
                    raise InputError("this is no log of times and ranges: give it alone")
    return [layout for key in keys if (layout := found[key])]


def _read_sheets(
    names: str, sheets: Sequence[Sheet], layouts: Sequence[Layout], options: _Options
) -> Logged:
    entries, units, first = Entries(), [], layouts[0]
    parts: list[Ranges] = []
    how = spell_choice(first.roles(), first.columns)
    for sheet, layout in zip(sheets, layouts, strict=True):
        with naming(sheet.name):
            extract(sheet, layout, options.decimal, entries)
            part = entries.drain()
            units.append(_unit_of(sheet, layout, part, options.unit))
            if units[-1][0] != units[0][0] or bool(layout.clock) != bool(first.clock):
                raise InputError(f"its unit or its times are not like those of {sheets[0].name}")
            part = _in_one_unit(part, layout, units[0][0])
            if layout.clock:
                part, unit = _in_seconds(part, layout.clock, units[0][0])
                how += f", times in {unit}" * (unit != "s" and not parts)
            parts.append(part)
    with naming(names):
        ranges = join(parts, file_names([sheet.name for sheet in sheets]), bool(first.clock))
        timing = _timing(first, ranges, len(sheets))
        ranges, timing = settle(ranges, timing, first.either_way, options.tags)
    if timing == TIMED:
        ranges = spread_coarse_times(ranges)
    stated = sheets[0].comments
    unit, assumed = units[0]
    return Logged(ranges, unit, timing, f"columns {how}", assumed, {}, stated.speed, stated.offsets)


def _unit_of(sheet: Sheet, layout: Layout, part: Ranges, given: str | None) -> tuple[str, bool]:
    """The unit of the ranges, and whether it is only assumed."""
    stated = {column.unit for column in layout.ranges} - {None}
    given = given or layout.unit
    if foreign := foreign_unit(layout.ranges[0].heading):
        raise InputError(f"the ranges are in {foreign}: convert them to m, cm or mm")
    if len(stated) > 1:
        raise InputError(f"the headings state {' and '.join(sorted(map(str, stated)))}: use one")
    if unit := choose_unit(given, sheet.comments.unit or next(iter(stated), None)):
        return unit, False
    stems = set(layout.ranges[0].stems)
    return assume_unit(
        part.value, bool(stems & {*DELAY_WORDS, "flight", "mic", "microphone"})
    ), True


def _in_one_unit(part: Ranges, layout: Layout, unit: str) -> Ranges:
    if part.stddev is not None:
        own = layout.roles()["stddev"][0].unit
        part = part._replace(stddev=part.stddev * stddev_factor(own, unit) / (1 + layout.halved))
    return part._replace(value=part.value / 2) if layout.halved else part


def _in_seconds(part: Ranges, clock: Clock, unit: str) -> tuple[Ranges, str]:
    if clock.columns[0].counts and clock.columns[0].role != "time" and not clock.unit:
        return part, "s"
    pace = 20 if unit in ("s", "ms") else 1  # sounds follow each other more slowly than radio does
    seconds, unit = clock.in_seconds(part.time, round_interval(part) / pace)
    return part._replace(time=seconds), unit


def _timing(layout: Layout, ranges: Ranges, files: int) -> str:
    if layout.clock:
        column = layout.clock.columns[0]
        counter = column.role == "counter" or (column.counts and column.role != "time")
        return IN_ORDER if counter and len(layout.clock.columns) == 1 else TIMED
    if layout.in_order is False or (layout.either_way and not layout.in_order):
        return FIXED
    if layout.in_order is None and len(ranges.tags) > 1:
        choice = spell_choice(layout.roles(), layout.columns)
        raise InputError(
            f"pairs come again, but there is no time: give --columns time=row,{choice} if the "
            "tags move, row by row, or time=none if they stand still"
        )
    if files > 1:
        raise InputError("files without times cannot be joined into one log")
    return IN_ORDER


def _read_serial(
    files: Sequence[Opened], texts: Sequence[str], kit: serial.Kit, options: _Options
) -> Logged:
    entries, parts, kinds = Entries(), [], set()
    for file, text in zip(files, texts, strict=True):
        kinds.add(kind := serial.read_serial(file.name, text, kit, entries))
        part = entries.drain()
        if kind == "number":
            part = part._replace(time=part.time * TIMES[time_unit(part.time, round_interval(part))])
        elif kind and not unix_unit(part.time):
            part = part._replace(time=past_midnight(part.time))
        parts.append(part)
    if None in kinds and len(files) > 1:
        raise InputError("files without times cannot be joined into one log")
    ranges = join(parts, file_names([file.name for file in files]), None not in kinds)
    ranges, timing = settle(ranges, IN_ORDER if None in kinds else TIMED, False, ())
    if timing == TIMED:
        ranges = spread_coarse_times(ranges)
    return Logged(
        ranges, choose_unit(options.unit, kit.unit) or kit.unit, timing, f"{kit.name} lines"
    )


def _read_dumps(sheets: Sequence[Sheet], options: _Options) -> Logged:
    topics = file_names([sheet.name for sheet in sheets])
    records = chain.from_iterable(
        ((topic, time, message) for time, message in dumps.messages_in(sheet))
        for topic, sheet in zip(topics, sheets, strict=True)
    )
    mapper = RangeMapper(topics, None, options.unit, options.tags)
    how = "a driver's messages, as rostopic prints them"
    return log_of_messages(sheets[0].name, records, lambda _, m: m, mapper, options.tags, how)
