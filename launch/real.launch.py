"""The localizer on measured arrival times: from any publisher, or from a sound card."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    OpaqueFunction,
    SetLaunchConfiguration,
)
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

CONFIG = Path(get_package_share_directory("jssl_ros"), "config")
LOCALIZER = str(Path(__file__).with_name("localizer.launch.py"))


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "capture",
                default_value="false",
                choices=["true", "false"],
                description="Measure arrival times with a sound card.",
            ),
            DeclareLaunchArgument(
                "capture_params_file",
                default_value=str(CONFIG / "capture.yaml"),
                description="The capture node's parameters: device, channels and timing.",
            ),
            OpaqueFunction(
                function=choose_rig, condition=IfCondition(LaunchConfiguration("capture"))
            ),
            IncludeLaunchDescription(PythonLaunchDescriptionSource(LOCALIZER)),
            Node(
                package="jssl_ros",
                executable="capture",
                namespace=LaunchConfiguration("namespace"),
                parameters=[LaunchConfiguration("capture_params_file")],
                remappings=[("toa", LaunchConfiguration("toa_topic"))],
                output="screen",
                condition=IfCondition(LaunchConfiguration("capture")),
            ),
        ]
    )


def choose_rig(context):
    """A sound card has a latency. Tell the localizer so, unless the user may have named a rig."""
    if any(context.launch_configurations.get(name) for name in ("rig_file", "params_file")):
        return []
    return [SetLaunchConfiguration("rig_file", str(CONFIG / "capture.rig.yaml"))]
