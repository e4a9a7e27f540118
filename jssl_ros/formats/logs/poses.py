"""A track or odometry: a TUM file, a table with a time and a position, or a topic in a bag."""

import re
from collections.abc import Sequence
from itertools import compress

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.errors import InputError
from jssl_ros.formats.bag_files import is_bag
from jssl_ros.formats.headings import foreign_unit
from jssl_ros.formats.logs.bag import read_bag_poses
from jssl_ros.formats.logs.cells import as_id
from jssl_ros.formats.logs.choice import Chosen, parse_choice, spell_choice
from jssl_ros.formats.logs.clock import Clock, find_clock
from jssl_ros.formats.logs.column import Column, columns_of
from jssl_ros.formats.logs.pose_columns import (
    ANGLES,
    AXES,
    QUATERNION,
    ROLES,
    facing,
    find_pose_columns,
)
from jssl_ros.formats.logs.rows import Faults, batches, decimal_mark
from jssl_ros.formats.logs.sheet import Sheet
from jssl_ros.formats.stamps import in_seconds
from jssl_ros.formats.tables.opening import naming, open_table
from jssl_ros.formats.units import LENGTHS, TIMES
from jssl_ros.logs import Poses
from jssl_ros.reading import PathLike

_KEYWORDS = {"pose", "point", "position", "pos", "gt", "odom", "odometry", "track"}


def read_poses(
    path: PathLike | Sequence[PathLike],
    topic: str | None = None,
    *,
    columns: str | None = None,
    span: tuple[float, float] | None = None,
    source_ids: Sequence[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
) -> Poses:
    """Read poses, in metres and seconds. ``columns`` names them, as in ``time=1,x=2,y=3``.

    ``span`` holds the first and the last time of the ranges, which settle an unstated unit of time.
    ``source_ids`` are those of a matrix, which a first column may name.
    """
    return read_described(path, topic, columns, span, source_ids, encoding, decimal)[0]


def read_described(
    path: PathLike | Sequence[PathLike],
    topic: str | None,
    choice: str | None,
    span: tuple[float, float] | None,
    source_ids: Sequence[str],
    encoding: str | None,
    decimal: str | None,
) -> tuple[Poses, str]:
    """The poses of ``read_poses``, and how they were read."""
    paths: Sequence[PathLike] = path if isinstance(path, list | tuple) else [path]  # type: ignore[list-item]
    if is_bag(paths[0]):
        return read_bag_poses(paths, topic), topic or "its poses"
    file = open_table(paths[0], encoding)
    with naming(file.name):
        sheet = Sheet(file, _KEYWORDS)
        if not sheet.sample:
            raise InputError("holds no poses: each row needs a time and a position")
        columns = columns_of(sheet.headings, sheet.sample)
        chosen = parse_choice(choice, columns, ROLES)
        ids = _id_column(columns, chosen, source_ids)
        free = [column for column in columns if column is not ids]
        bare = source_ids and not sheet.headings and len(free) <= 3 and "time" not in chosen
        clock = None if bare else _find_clock(columns, free, chosen, bool(ids or source_ids))
        timed = clock.columns if clock else []
        roles = find_pose_columns(columns, [c for c in free if c not in timed], chosen)
        poses = _read(sheet, roles, clock, ids, chosen, decimal, span)
    named = {"id": [ids] if ids else [], "time": timed, **{r: [c] for r, c in roles.items()}}
    return poses, f"columns {spell_choice(named, columns)}"


def _id_column(
    columns: Sequence[Column], chosen: dict[str, Chosen], source_ids: Sequence[str]
) -> Column | None:
    if "id" in chosen:
        return next(iter(chosen["id"].columns), None)
    first = columns[0]
    if not source_ids or not first.labels or first.distinct < len(first.cells):
        return None
    known = first.ids & {name.casefold() for name in source_ids}
    counted = not first.heading and first.known.min(initial=2) <= 1 and len(columns) == 4
    named = first.text or first.role in ("id", "tag") or (known and first.role != "time")
    return first if named or (counted and first.counts) else None


def _find_clock(
    columns: Sequence[Column], free: Sequence[Column], chosen: dict[str, Chosen], optional: bool
) -> Clock | None:
    for column in columns:
        if column not in free or (column.role == "other" and not column.dated):
            column.role = "other"
    clock = find_clock(columns, chosen.get("time"))
    first = free[0]
    if "time" not in chosen and not first.heading and first.numeric and len(free) > 2:
        steady = len(first.known) > 1 and bool((np.diff(first.known) > 0).all())
        if steady and (clock is None or (clock.columns[0].index > first.index + 1)):
            clock = Clock([first], [1.0], None)  # too few rows to show it, or x rises as well
    if clock is None and not optional:
        raise InputError("no column holds the time: name it with --pose-columns time=COLUMN")
    return clock


def _read(
    sheet: Sheet,
    roles: dict[str, Column],
    clock: Clock | None,
    ids: Column | None,
    chosen: dict[str, Chosen],
    decimal: str | None,
    span: tuple[float, float] | None,
) -> Poses:
    mark = decimal_mark(sheet, list(roles.values()), decimal)
    faults, parts, count = Faults(sheet.name), [], 0
    names: list[str] = []
    numbers = [*roles.values(), *(clock.columns if clock else ())]
    for rows in batches(sheet, numbers, [ids] if ids else [], mark):
        count += len(rows)
        bad = np.ones(len(rows), bool)
        if rows.width == sheet.width:
            read = [rows.values(column.index, mark) for column in roles.values()]
            times = clock.read(rows, mark) if clock else np.zeros(len(bad))
            table = np.column_stack([times, *(values for values, _ in read)])
            bad = np.isnan(times)
            bad[[index for _, faulty in read for index in faulty]] = True
            lost = ~(np.abs(table) < 1e100).all(axis=1)  # as when a marker is hidden
            kept = ~bad & ~lost if clock or ids else ~bad
            parts.append(table[kept])
            names += map(as_id, compress(rows.cells(ids.index), kept)) if ids else []
        faults.add_rows(sheet, rows, np.flatnonzero(bad).tolist())
    faults.settle(count)
    table = np.concatenate(parts)
    if not len(table):
        raise InputError("holds no poses: no row has a whole position")
    fields = dict(zip(roles, table[:, 1:].T, strict=True))

    def unit(role: str) -> str | None:
        return (role in chosen and chosen[role].unit) or roles[role].unit

    for axis in AXES:
        if axis in fields:
            own = unit(axis) or unit("x") or sheet.comments.unit or "m"
            if own not in LENGTHS or foreign_unit(roles[axis].heading):
                raise InputError(f"{roles[axis].heading or axis} must be in m, cm or mm")
            fields[axis] = fields[axis] * LENGTHS[own]
    position = np.column_stack([fields.get(axis, np.zeros(len(table))) for axis in AXES])
    stated = {unit(role) or _angle_unit(roles[role].heading) for role in ANGLES if role in roles}
    compass = "yaw" in roles and bool(re.search("head|bearing|azim", roles["yaw"].heading.lower()))
    orientation = _orientation(fields, position, next(iter(stated - {None}), None), compass)
    seconds = _seconds(table[:, 0], clock, span) if clock else None
    return Poses(seconds, position, orientation, tuple(names) if ids else None)


def _seconds(times: Floats, clock: Clock, span: tuple[float, float] | None) -> Floats:
    steps = np.abs(np.diff(times))
    seconds, _ = clock.in_seconds(times, 10 * float(np.median(steps)) if steps.size else 0.0)
    if clock.unit:
        return seconds
    if span is None:
        return in_seconds(times, None)

    inside = np.count_nonzero((span[0] <= seconds) & (seconds <= span[1]))
    covered = min(seconds.max(), span[1]) - max(seconds.min(), span[0])
    if inside >= min(10, len(times) / 2) and covered >= (span[1] - span[0]) / 20:
        return seconds

    def shared(own: Floats) -> float:
        both = min(own.max(), span[1]) - max(own.min(), span[0])
        return max(both, 0) / (max(own.max(), span[1]) - min(own.min(), span[0]) + 1e-9)

    return max([seconds, *(times / round(1 / size) for size in TIMES.values())], key=shared)


def _angle_unit(heading: str) -> str | None:
    found = re.search(r"deg|\N{DEGREE SIGN}|rad", heading.lower())
    return found and ("rad" if found[0] == "rad" else "deg")


def _orientation(
    fields: dict[str, Floats], position: Floats, unit: str | None, compass: bool
) -> Floats | None:
    """Quaternions. Angles that state no unit are read so that the body best faces its way."""
    if "qw" in fields:
        turns = np.column_stack([fields.get(role, 0 * fields["qw"]) for role in QUATERNION])
        return turns if turns.any() else None
    if "yaw" not in fields:
        return None
    from scipy.spatial.transform import Rotation

    yaw = fields["yaw"]
    sizes = {"rad": 1.0, "deg": np.pi / 180}
    if not unit:
        steps = np.abs(np.diff(yaw))
        jumps = np.abs(yaw).max() > 6.3 and (steps > 7).any()
        degrees = np.abs(yaw).max() > 6.3 and facing(position, np.radians(yaw)) >= facing(
            position, yaw
        )
        unit = "deg" if jumps or degrees else "rad"
    yaw = yaw * sizes[unit]
    if compass and facing(position, np.pi / 2 - yaw) > facing(position, yaw):
        yaw = np.pi / 2 - yaw  # clockwise from north, which is y
    tilts = [fields.get(role, 0 * yaw) * sizes[unit] for role in ("roll", "pitch")]
    return Rotation.from_euler("xyz", np.nan_to_num(np.column_stack([*tilts, yaw]))).as_quat()
