"""The localizer on measured arrival times: from any publisher, a sound card or audio topics."""

from jssl_ros.nodes.shared.launching import (
    CONFIG,
    argument,
    described,
    is_on,
    localizer_arguments,
    localizer_settings,
    own_node,
    start_localizer,
)


def generate_launch_description():
    arguments = [
        argument("capture", "false", "Measure arrival times with a sound card."),
        argument("audio_topics", "", "Measure them from these topics, with commas, instead."),
        argument(
            "capture_params_file",
            CONFIG / "capture.yaml",
            "The capture node's parameters: device, channels and timing.",
        ),
        *localizer_arguments(),
    ]
    return described(arguments, start)


def start(context):
    given = context.launch_configurations
    topics = given["audio_topics"]
    if not (is_on(context, "capture") or topics):
        return start_localizer(context)
    # Such times have offsets. Tell the localizer so, unless the user may have named a rig.
    if not given["rig_file"] and given["params_file"] == str(CONFIG / "localizer.yaml"):
        rig = "audio_topics.rig.yaml" if topics else "capture.rig.yaml"
        given["rig_file"] = str(CONFIG / rig)
    told = {"audio_topics": topics, "rig_file": localizer_settings(context)["rig_file"]}
    told = {name: value for name, value in told.items() if value}
    capture = own_node(context, "capture", given["capture_params_file"], told)
    return [*start_localizer(context), capture]
