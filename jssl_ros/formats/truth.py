"""Files of true positions, to compare a result with."""

import re
from collections.abc import Sequence

import numpy as np

from jssl_ros.errors import InputError
from jssl_ros.formats.atomic import write_text
from jssl_ros.formats.tables.comments import Comments
from jssl_ros.formats.tables.labels import name_points
from jssl_ros.formats.tables.opening import naming, open_table
from jssl_ros.formats.tables.read import read_grid
from jssl_ros.formats.tables.write import csv_text
from jssl_ros.ids import default_ids
from jssl_ros.reading import PathLike
from jssl_ros.result import Geometry


def write_truth(path: PathLike, truth: Geometry, sensor_ids: Sequence[str] = ()) -> None:
    """Write a row of id, x, y and z for each point, under default ids unless given."""
    rows = [["id", "x", "y", "z"]]
    for kind, points in (("sensor", truth.sensors), ("source", truth.sources)):
        ids = sensor_ids if sensor_ids and kind == "sensor" else default_ids(kind, len(points))
        for name, point in zip(ids, points.tolist(), strict=True):
            rows.append([name, *map(repr, point)])
    write_text(path, csv_text(rows))


def read_truth(path: PathLike, sensor_ids: Sequence[str], source_ids: Sequence[str]) -> Geometry:
    """Read x, y and z in metres by id; rows without ids are the sensors. The rest is NaN."""
    file = open_table(path)
    with naming(file.name):
        grid = read_grid(file, Comments())
        axes = [re.split(r"[\W_]", heading.lower())[0] for heading in grid.column_labels or ()]
        points = grid.values
        if {"x", "y"} <= set(axes):
            padded = np.column_stack([points, np.zeros(len(points))])
            points = padded[:, [axes.index(axis) if axis in axes else -1 for axis in "xyz"]]
        if points.shape[1] != 3:
            raise InputError("the truth needs three columns, x, y and z")
        names = name_points(grid._replace(column_labels=None))[0]
    if set(grid.row_labels or ()) & set(sensor_ids):
        names = tuple(grid.row_labels or ())
    elif names == default_ids("sensor", len(sensor_ids)):
        names = tuple(sensor_ids)
    known = dict(zip(names, points, strict=True))
    if known.keys().isdisjoint([*sensor_ids, *source_ids]):
        raise InputError(f"{path}: none of its ids is in the measurements")
    unknown = np.full(3, np.nan)
    sensors, sources = (
        [known.get(name, unknown) for name in ids] for ids in (sensor_ids, source_ids)
    )
    return Geometry(np.array(sensors), np.reshape(sources, (-1, 3)))
