"""The estimated trajectory as a TUM file."""

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.errors import InputError
from jssl_ros.formats.points import paths_of
from jssl_ros.ids import printable
from jssl_ros.result import Result


def to_tum(result: Result) -> str:
    """A line for each place. Tags that move on their own follow each other, under their names."""
    paths = paths_of(result)
    if result.trajectory is None or not paths:
        raise InputError("there is no trajectory: it needs ranges with times, and placed sources")
    turns = np.tile([0.0, 0.0, 0.0, 1.0], (len(result.sources), 1))
    if (known := result.trajectory.orientation) is not None:
        turns = np.where(np.isfinite(known).all(axis=1, keepdims=True), known, turns)
    text = "# time x y z qx qy qz qw\n"
    for tag, own in paths.items():
        own = own[np.isfinite(result.sources[own]).all(axis=1)]
        text += f"# tag {' '.join(printable(tag).split())}\n" * (len(paths) > 1)
        text += tum_lines(result.trajectory.time[own], result.sources[own], turns[own])
    return text


def tum_lines(times: Floats, positions: Floats, quaternions: Floats) -> str:
    """To a microsecond and a micrometre."""
    form = "{:.6f} " * 4 + " ".join(["{:.8g}"] * 4) + "\n"
    rows = np.column_stack([times, positions, quaternions]).tolist()
    return "".join(form.format(*row) for row in rows)
