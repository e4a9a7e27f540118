"""The localizer on a bag, in simulated time."""

from importlib.util import find_spec
from pathlib import Path

import yaml
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from rclpy.expand_topic_name import expand_topic_name

LOCALIZER = str(Path(__file__).with_name("localizer.launch.py"))


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="The bag to play."),
            DeclareLaunchArgument(
                "bag_topic",
                default_value="",
                description="The bag's ToaMatrix topic; by default the only one that it has.",
            ),
            DeclareLaunchArgument(
                "rate", default_value="1.0", description="How many times faster than recorded."
            ),
            DeclareLaunchArgument(
                "loop", default_value="false", choices=["true", "false"], description="Repeat."
            ),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(LOCALIZER),
                launch_arguments=[("use_sim_time", "true")],
            ),
            OpaqueFunction(function=start_player),
        ]
    )


def start_player(context):
    """Play the input alone, since recorded results would mix with the new ones."""
    given = context.launch_configurations
    if find_spec("ros2bag") is None or not Path(given["bag"], "metadata.yaml").is_file():
        parameters = {
            "bag": ParameterValue(given["bag"], value_type=str),
            "topic": given["bag_topic"],
            "rate": float(given["rate"]),
            "loop": given["loop"] == "true",
            "clock": True,
        }
        return [
            Node(
                package="jssl_ros",
                executable="player",
                namespace=given["namespace"],
                parameters=[parameters],
                remappings=[("toa", given["toa_topic"])],
                output="screen",
            )
        ]

    recorded = "/" + (given["bag_topic"] or only_topic(given["bag"])).lstrip("/")
    namespace = "/" + given["namespace"].strip("/")
    command = ["ros2", "bag", "play", given["bag"], "--rate", given["rate"], "--clock", "40"]
    command += ["--delay", "3", "--disable-keyboard-controls"]  # the delay lets the node subscribe
    command += ["--loop"] if given["loop"] == "true" else []
    command += ["--topics", recorded]
    command += [
        "--remap",
        f"{recorded}:={expand_topic_name(given['toa_topic'], 'player', namespace)}",
    ]
    return [ExecuteProcess(cmd=command, output="screen")]


def only_topic(bag):
    metadata = yaml.safe_load(Path(bag, "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    topics = [each["topic_metadata"] for each in metadata["topics_with_message_count"]]
    names = [each["name"] for each in topics if each["type"] == "jssl_ros/msg/ToaMatrix"]
    if len(names) != 1:
        raise ValueError(f"{bag} has the ToaMatrix topics {names}: name one with bag_topic")
    return names[0]
