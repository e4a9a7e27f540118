"""The simulator and the localizer, in any of the paper's five scenarios."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    OpaqueFunction,
    SetLaunchConfiguration,
    Shutdown,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.logging import launch_config
from launch_ros.actions import Node

from jssl_ros import Rig
from jssl_ros.audio.simulator.takes import OFFSETS
from jssl_ros.nodes.simulator import PARAMETERS
from jssl_ros.simulation import simulate

LOCALIZER = str(Path(__file__).with_name("localizer.launch.py"))


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument(
            each.name,
            default_value=str(each.default),
            description=each.description,
            choices=list(each.choices) or None,
        )
        for each in PARAMETERS
    ]
    return LaunchDescription(
        [
            *arguments,
            OpaqueFunction(function=write_rig),
            IncludeLaunchDescription(PythonLaunchDescriptionSource(LOCALIZER)),
            OpaqueFunction(function=start_simulator),
        ]
    )


def settings(context):
    return {each.name: each.parsed(context.launch_configurations[each.name]) for each in PARAMETERS}


def write_rig(context):
    """Give the localizer what the scenario knows, unless it has a rig_file already."""
    chosen = settings(context)
    if context.launch_configurations.get("rig_file"):
        return []
    if chosen["sound"] != "none":
        rig = Rig(offsets=OFFSETS[chosen["sound"]])
    elif chosen["scenario"] != "nothing":
        names = ("sensors", "sources", "room", "noise", "seed", "scenario")
        rig = simulate(**{name: chosen[name] for name in names}).rig
    else:
        return []
    path = Path(launch_config.log_dir, "rig.yaml")
    path.write_text(rig.to_yaml())
    return [SetLaunchConfiguration("rig_file", str(path))]


def start_simulator(context):
    given = context.launch_configurations
    return [
        Node(
            package="jssl_ros",
            executable="simulator",
            namespace=given["namespace"],
            parameters=[settings(context)],
            remappings=[("toa", given["toa_topic"])],
            output="screen",
            on_exit=Shutdown(),
        )
    ]
