"""The localizer on measured arrival times: from any publisher, or from a sound card."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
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
