"""Which columns of a table hold a position and an orientation."""

from collections.abc import Mapping, Sequence

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.errors import InputError
from jssl_ros.formats.logs.choice import Chosen, spell_choice
from jssl_ros.formats.logs.column import Column
from jssl_ros.formats.tables.cells import is_number

AXES = ("x", "y", "z")
QUATERNION = ("qx", "qy", "qz", "qw")
ANGLES = ("roll", "pitch", "yaw")
ROLES = ("time", "id", *AXES, *QUATERNION, *ANGLES)

_SYNONYMS = {"east": "x", "easting": "x", "north": "y", "northing": "y", "up": "z", "height": "z"}
_SYNONYMS |= {"theta": "yaw", "heading": "yaw", "psi": "yaw", "bearing": "yaw", "th": "yaw"}
_SYNONYMS |= {prefix + axis: axis for prefix in ("p", "t", "pos") for axis in AXES}
_TURN_WORDS = {"q", "quat", "quaternion", "orientation", "rotation", "rot", "ori"}
_NOT_POSE_WORDS = {"twist", "v", "vel", "velocity", "speed", "linear", "angular", "rate", "acc"}
_NOT_POSE_WORDS |= {"accel", "gyro", "cov", "covariance", "std", "stddev", "sigma", "err", "b"}
_NOT_POSE_WORDS |= {"anchor", "beacon", "ap", "error", "var"}


def find_pose_columns(
    columns: Sequence[Column], free: Sequence[Column], chosen: Mapping[str, Chosen]
) -> dict[str, Column]:
    """The column for each of the axes, and for the parts of the orientation that are given."""
    numeric = [column for column in free if column.numeric]
    filled = [column for column in free if any(map(is_number, column.filled[:200]))]
    roles = {
        role: own.columns[0] for role, own in chosen.items() if own.columns and role in ROLES[2:]
    }
    if "x" not in roles:
        found = _by_heading(columns, filled) if columns[-1].heading or columns[1].heading else {}
        found = found if "x" in found else _by_place(columns, numeric)
        roles = {role: c for role, c in found.items() if role not in chosen} | roles
    if not {"x", "y"} <= roles.keys():
        raise InputError("no columns hold the position: name them with --pose-columns x=C,y=C,z=C")
    return {role: roles[role] for role in ROLES if role in roles}


def facing(position: Floats, yaw: Floats) -> float:
    """From 0 to 1: how well the heading keeps one angle to the direction of travel."""
    lag = len(position) // 200 + 1
    steps = (position[lag:, :2] - position[:-lag, :2]) @ [1, 1j]
    turned = np.nan_to_num(steps * np.exp(-1j * yaw[lag // 2 :][: len(steps)]))
    return float(abs(turned.sum()) / (np.abs(turned).sum() + 1e-12))


def _by_heading(columns: Sequence[Column], numeric: Sequence[Column]) -> dict[str, Column]:
    found: dict[str, list[Column]] = {}
    for column in numeric:
        words = [_SYNONYMS.get(word, word) for word in column.stems]
        if {"lat", "latitude"} & set(words) and not any("x" in c.stems for c in numeric):
            raise InputError("it holds latitude and longitude: convert them to metres, x and y")
        named = [word for word in words if word in (*ROLES[2:], "w")]
        if named and not _NOT_POSE_WORDS & set(words):
            turn = named[-1] in (*AXES, "w") and _TURN_WORDS & set(words)
            found.setdefault("q" * bool(turn) + named[-1], []).append(column)
    if len(found.get("x", ())) > 1:
        flags = [
            spell_choice({r: own[n : n + 1] for r, own in found.items() if r in ROLES}, columns)
            for n in (0, 1)
        ]
        raise InputError(f"it holds two positions: give --pose-columns {' or '.join(flags)}")
    return {role: own[0] for role, own in found.items() if role in ROLES}


def _by_place(columns: Sequence[Column], numeric: Sequence[Column]) -> dict[str, Column]:
    """x, y, z before a unit quaternion; or else two or three columns and no more."""
    numeric = [c for c in numeric if not (c.counts and c.index < 2 and len(numeric) > 3)]
    for start in range(3, len(numeric) - 3):
        norm = np.linalg.norm([column.values for column in numeric[start : start + 4]], axis=0)
        if np.nanmedian(np.abs(norm - 1)) < 2e-3:
            return dict(zip((*AXES, *QUATERNION), numeric[start - 3 :], strict=False))
    roles = dict(zip(AXES, numeric, strict=False))
    if len(numeric) == 3 and numeric[2].distinct > 10:
        position = np.column_stack([column.values for column in numeric])
        third = position[:, 2]
        best = max(facing(position, third), facing(position, np.radians(third)))
        if best > 0.85 and best > facing(position, 0 * third) + 0.3:
            roles["yaw"] = roles.pop("z")
    if len(numeric) > 3:
        flag = spell_choice({role: [column] for role, column in roles.items()}, columns)
        raise InputError(
            "it has more columns than a position, and no quaternion: name them, as in "
            f"--pose-columns {flag} (also yaw, pitch and roll)"
        )
    return roles
