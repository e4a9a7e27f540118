"""A calibration as a rig file, to start from next time."""

import math
from dataclasses import replace

import numpy as np

from jssl_ros.formats.exports.caveats import UNKNOWN_STDDEV, caveats
from jssl_ros.formats.points import points_of
from jssl_ros.result import Result
from jssl_ros.rig import Position, Rig

_RADIUS_IN_STDDEVS = 2.795  # holds 95 % of a round Gaussian in three dimensions


def calibrated_rig(result: Result) -> Rig:
    """The result's rig, with the sensors' positions and delays as they were found.

    Nothing about sources is kept: the next recording has others under the same ids.
    """
    rig = result.rig
    sensors = [point for point in points_of(result, "sensor") if point.placed]
    ids = set(result.sensor_ids)
    positions = {name: given for name, given in rig.positions.items() if name in ids}
    for point in sensors:
        x, y, z = point.position.tolist()
        stddev = float(f"{point.radius / _RADIUS_IN_STDDEVS:.3g}")
        stddev = stddev if math.isfinite(stddev) else UNKNOWN_STDDEV
        positions[point.id] = Position(x, y, z if rig.dimensions == 3 else 0.0, stddev)
    shared = result.source_offsets[np.isfinite(result.source_offsets)]
    common = float(shared[0]) if rig.offsets == "common" and shared.size else 0.0
    delays = {point.id: point.offset + common for point in sensors}
    return replace(
        rig,
        distances=tuple(d for d in rig.distances if d.a in ids and d.b in ids),
        positions=positions,
        sensor_offsets={name: metres for name, metres in delays.items() if abs(metres) > 0},
    )


def to_rig(result: Result) -> str:
    """The YAML of ``calibrated_rig``."""
    notes = ["Sensors found by jssl: [x, y, z, standard deviation] in metres."]
    notes += [f"Warning: {caveat}" for caveat in caveats(result)]
    return "".join(f"# {note}\n" for note in notes) + calibrated_rig(result).to_yaml()
