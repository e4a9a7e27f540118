"""The localizer on a bag or a log, in simulated time."""

from importlib.util import find_spec
from pathlib import Path

import yaml
from launch.actions import DeclareLaunchArgument, ExecuteProcess, RegisterEventHandler
from launch.event_handlers import OnProcessIO

from jssl_ros.formats.toa_matrix import TYPE_NAME
from jssl_ros.nodes.localizer.settings import READY
from jssl_ros.nodes.recording import holds_matrices
from jssl_ros.nodes.shared.launching import (
    argument,
    described,
    full_name,
    is_on,
    localizer_arguments,
    own_node,
    start_localizer,
)
from jssl_ros.nodes.shared.parameters import Parameter


def generate_launch_description():
    arguments = [
        DeclareLaunchArgument("bag", description="The bag to play, or a log of ranges."),
        argument("bag_topic", "", "The bag's topics to play, if it leaves a choice."),
        argument("odometry", "", "A file of odometry, or the bag's topic if it has several."),
        argument("rate", 1.0, "How many times faster than recorded."),
        argument("loop", "false", "Repeat."),
        *localizer_arguments(use_sim_time="true"),
    ]
    return described(arguments, start)


def start(context):
    """Play the input alone, since recorded results would mix with the new ones."""
    given = context.launch_configurations
    given["use_sim_time"] = "true"
    if find_spec("rosbags") is None and Path(given["bag"], "metadata.yaml").is_file():
        localizer, *others = start_localizer(context)
        return [once_ready(localizer, ros2_bag_play(context)), localizer, *others]

    if not holds_matrices(given["bag"], given["bag_topic"]):
        given["mode"] = given["mode"] or "robot"
    player = {
        "bag": given["bag"],
        "topic": given["bag_topic"],
        "odometry": given["odometry"],
        "fields": given["ranges_fields"],
        "unit": given["ranges_unit"],
        "rate": Parameter("rate", 1.0, "").parsed(given["rate"]),
        "loop": is_on(context, "loop"),
        "clock": True,
    }
    # Whatever the recording holds, the player sends ranges as jssl_ros/Ranges, in metres.
    given.update(ranges_topics="ranges", ranges_fields="auto", ranges_unit="auto")
    return [*start_localizer(context), own_node(context, "player", player)]


def once_ready(localizer, action):
    """rosbag2's player cannot wait for a subscriber, so it starts when the localizer has one."""
    waiting = [action]

    def on_output(event):
        return waiting.pop() if waiting and READY.encode() in event.text else None

    return RegisterEventHandler(
        OnProcessIO(target_action=localizer, on_stdout=on_output, on_stderr=on_output)
    )


def ros2_bag_play(context):
    given = context.launch_configurations
    recorded = "/" + (given["bag_topic"] or only_topic(given["bag"])).lstrip("/")
    command = ["ros2", "bag", "play", given["bag"], "--rate", given["rate"], "--clock", "40"]
    command += ["--delay", "2", "--disable-keyboard-controls"]  # the delay is for discovery
    command += ["--loop"] if is_on(context, "loop") else []
    command += ["--topics", recorded]
    command += ["--remap", f"{recorded}:={full_name(context, given['toa_topic'])}"]
    return ExecuteProcess(cmd=command, output="screen")


def only_topic(bag):
    metadata = yaml.safe_load(Path(bag, "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    topics = [each["topic_metadata"] for each in metadata["topics_with_message_count"]]
    names = [each["name"] for each in topics if each["type"] == TYPE_NAME]
    if len(names) != 1:
        raise ValueError(
            f"{bag} has the ToaMatrix topics {names}: name one with bag_topic. "
            "To play ranges, install the Python package rosbags"
        )
    return names[0]
