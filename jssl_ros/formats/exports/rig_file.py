"""A calibration as a rig file, to start from next time."""

from jssl_ros.calibration import calibrated_rig
from jssl_ros.formats.exports.caveats import caveats
from jssl_ros.result import Result


def to_rig(result: Result) -> str:
    """The YAML of ``calibrated_rig``."""
    notes = ["Sensors found by jssl: [x, y, z, standard deviation] in metres."]
    notes += [f"Warning: {caveat}" for caveat in caveats(result)]
    return "".join(f"# {note}\n" for note in notes) + calibrated_rig(result).to_yaml()
