"""Files of true positions, to compare a result with."""

import re
from collections.abc import Sequence

import numpy as np

from jssl_ros.errors import InputError
from jssl_ros.formats.atomic import write_text
from jssl_ros.formats.tables import read_table
from jssl_ros.formats.tables.write import csv_text
from jssl_ros.ids import default_ids
from jssl_ros.reading import PathLike
from jssl_ros.result import Geometry


def write_truth(path: PathLike, truth: Geometry) -> None:
    """Write a row of id, x, y and z for each point, under default ids."""
    rows = [["id", "x", "y", "z"]]
    for kind, points in (("sensor", truth.sensors), ("source", truth.sources)):
        for name, point in zip(default_ids(kind, len(points)), points.tolist(), strict=True):
            rows.append([name, *map(repr, point)])
    write_text(path, csv_text(rows))


def read_truth(path: PathLike, sensor_ids: Sequence[str], source_ids: Sequence[str]) -> Geometry:
    """Read x, y and z in metres by id; rows without ids are the sensors. The rest is NaN."""
    table = read_table(path, "m").measurements
    axes = [re.split(r"[\W_]", heading.lower())[0] for heading in table.source_ids]
    named = set("xyz") <= set(axes)
    points = table.values[:, [axes.index(axis) for axis in "xyz"]] if named else table.values
    if points.shape[1] != 3:
        raise InputError(f"{path}: the truth needs three columns, x, y and z")
    names = table.sensor_ids
    if names == default_ids("sensor", len(sensor_ids)):
        names = tuple(sensor_ids)
    known = dict(zip(names, points, strict=True))
    if known.keys().isdisjoint([*sensor_ids, *source_ids]):
        raise InputError(f"{path}: none of its ids is in the measurements")
    unknown = np.full(3, np.nan)
    sensors, sources = (
        [known.get(name, unknown) for name in ids] for ids in (sensor_ids, source_ids)
    )
    return Geometry(np.array(sensors), np.array(sources))
