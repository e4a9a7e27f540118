"""The public recordings in ../shared/data, each with the rig that its user would write."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from jssl_ros import Rig
from jssl_ros.arrays import Floats

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

# dEchorate: six linear arrays of five microphones (Di Carlo et al., 2021).
_ALONG = np.cumsum([0.0, 0.04, 0.05, 0.065, 0.10])
_HEIGHTS = (1.041, 0.982, 1.165, 1.312, 0.912, 1.462)
_DECHORATE = {
    "speed": 345.844,
    "arrays": {
        f"array{a}": {f"sensor{5 * a + k}": [float(x), 0, 0] for k, x in enumerate(_ALONG)}
        for a in range(6)
    },
    "positions": {f"sensor{i}": [None, None, _HEIGHTS[i // 5], 0.1] for i in range(30)},
}
RIGS = {
    **{f"lund_tdoa_{k}": {"offsets": "per_source"} for k in (1, 3, 6)},
    **{f"lund_uwb_{k}": {} for k in (4, 7, 9, 10)},
    "lias_uwb_planar": {"dimensions": 2, "offsets": "common"},
    "pyramic_farfield": {"offsets": "per_source"},
    "dechorate_30x4": _DECHORATE,
}


class Recording(NamedTuple):
    ranges: Floats
    rig: Rig
    sensors: Floats  # the truth


def load(name: str) -> Recording:
    rig = Rig.from_dict(RIGS[name])
    table = "pseudoranges.csv" if rig.offsets == "per_source" else "ranges.csv"
    ranges, sensors = (
        np.loadtxt(DATA / name / file, delimiter=",") for file in (table, "sensors_truth.csv")
    )
    return Recording(ranges, rig, sensors)
