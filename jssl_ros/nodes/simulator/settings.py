"""The simulator's parameters, and the scene that they describe."""

from collections.abc import Mapping
from typing import Any

from jssl_ros.nodes.shared.parameters import Parameter
from jssl_ros.rig import Rig
from jssl_ros.robot.scene import Drive
from jssl_ros.simulation import SCENARIOS, Scene, simulate

PARAMETERS = (
    Parameter("sensors", 8, "Number of sensors.", minimum=2),
    Parameter("sources", 12, "Number of sources.", minimum=2),
    Parameter("room", [6.0, 5.0, 3.0], "Sides of the box that holds them, in metres.", minimum=0),
    Parameter("noise", 0.005, "Standard deviation of a range, in metres.", minimum=0),
    Parameter("seed", 0, "Chooses the scene and its noise.", minimum=0),
    Parameter(
        "scenario",
        "nothing",
        "Which distances are known beforehand, or a robot that drives.",
        choices=(*SCENARIOS, "robot"),
    ),
    Parameter(
        "rate",
        1.0,
        "Messages a second; for a robot, how many times faster than real time.",
        minimum=1e-3,
        maximum=1e4,
    ),
    Parameter("one_by_one", False, "Send one source in each message, not the whole matrix."),
    Parameter(
        "sound",
        "none",
        "Extract the times from this sound in a simulated room, in place of adding noise.",
        choices=("none", "sweep", "clap"),
    ),
    Parameter("rt60", 0.3, "With a sound: the reverberation time in seconds.", minimum=0),
    Parameter("snr", 20.0, "With a sound: the signal to noise in dB."),
)

# The defaults that differ in the scenario robot.
ROBOT = {"sensors": Drive.anchors, "room": list(Drive.room), "noise": Drive.noise}


def scene_for(settings: Mapping[str, Any]) -> Scene:
    names = ("sensors", "sources", "room", "noise", "seed", "scenario")
    return simulate(**{name: settings[name] for name in names})


def drive_for(settings: Mapping[str, Any]) -> Drive:
    return Drive(
        settings["sensors"], tuple(settings["room"]), settings["noise"], seed=settings["seed"]
    )


def rig_for(settings: Mapping[str, Any]) -> Rig | None:
    """What the scenario knows beforehand, if anything."""
    if settings["scenario"] == "robot":
        return drive_for(settings).rig
    if settings["sound"] != "none":
        from jssl_ros.audio.simulator.takes import OFFSETS  # slow to load

        return Rig(offsets=OFFSETS[settings["sound"]])
    return None if settings["scenario"] == "nothing" else scene_for(settings).rig
