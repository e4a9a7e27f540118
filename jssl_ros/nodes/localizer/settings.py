"""The localizer's parameters, and what a launch file needs to foresee of them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import yaml

from jssl_ros.errors import InputError
from jssl_ros.formats.drivers import RangeMapper
from jssl_ros.formats.units import LENGTHS
from jssl_ros.limits import MAX_RIG_BYTES, MAX_SOURCES
from jssl_ros.nodes.shared.parameters import Parameter, Text
from jssl_ros.reading import PathLike, read_bytes
from jssl_ros.rig import Rig

READY = "ready for input"  # logged once the solver is loaded and the input subscribed to

PARAMETERS = (
    Parameter("rig_file", "", "YAML file of what is known beforehand; empty for nothing."),
    Parameter("method", "auto", "The fast search, or the paper's.", choices=("auto", "grid")),
    Parameter("step", 1e-3, "Step of the grid method, in metres.", minimum=1e-9),
    Parameter("time_budget", 0.0, "Seconds allowed for a solve; 0 for no limit.", minimum=0),
    Parameter(
        "threads", 0, "Threads of the grid method; 0 for all cores.", minimum=0, maximum=1024
    ),
    Parameter(
        "mode",
        "latest",
        "Solve each message alone, merge messages by id, place sources among known sensors, "
        "or follow a robot among anchors.",
        choices=("latest", "accumulate", "track", "robot"),
    ),
    Parameter(
        "window",
        200,
        "Sources kept when merging; places of a robot's path that are published.",
        minimum=4,
        maximum=MAX_SOURCES,
    ),
    Parameter("calibration_file", "calibration.yaml", "The rig file that save_calibration writes."),
    Parameter(
        "silence_timeout", 5.0, "Seconds without input until a warning; 0: never.", minimum=0
    ),
    Parameter(
        "reliability",
        "auto",
        "Quality of service of the input; auto follows the publishers.",
        choices=("auto", "reliable", "best_effort"),
        read_only=True,
    ),
    Parameter("free_frame", "jssl", "Frame of a result that nothing anchors.", read_only=True),
    Parameter("map_frame", "map", "Frame of the rig's positions.", read_only=True),
    Parameter("publish_tf", True, "Put sensors and arrays on /tf_static.", read_only=True),
    Parameter("tf_prefix", "jssl/", "Goes before an id to name its TF frame.", read_only=True),
    Parameter("publish_odom_tf", True, "Put a robot's map to odom on /tf.", read_only=True),
    Text("ranges_topics", "ranges", "A robot's topics of ranges, with commas.", read_only=True),
    Parameter(
        "ranges_fields",
        "auto",
        "The fields of a type that is not known, as anchor=nodes.id,range=nodes.dis.",
        read_only=True,
    ),
    Parameter(
        "ranges_unit",
        "auto",
        "The unit of a driver's ranges, if not its usual one.",
        choices=("auto", *LENGTHS),
        read_only=True,
    ),
    Parameter(
        "ranges_window",
        4000,
        "A robot's ranges that are solved together, before they are summarised.",
        minimum=200,
        maximum=200_000,
        read_only=True,
    ),
)


def ranges_topics(settings: Mapping[str, Any]) -> list[str]:
    return list(dict.fromkeys(re.findall(r"[^][,\s'\"]+", str(settings["ranges_topics"]))))


def range_mapper(settings: Mapping[str, Any], topics: Sequence[str], rig: Rig) -> RangeMapper:
    fields, unit = settings["ranges_fields"], settings["ranges_unit"]
    fields, unit = (None if each == "auto" else each for each in (fields, unit))
    return RangeMapper(topics, fields, unit, rig.tags)


def rig_of(settings: Mapping[str, Any]) -> Rig:
    return Rig.load(settings["rig_file"]) if settings["rig_file"] else Rig()


def result_frame(settings: Mapping[str, Any]) -> str:
    """The frame of the results to come. A robot is taken to have odometry."""
    try:
        rig = rig_of(settings)
    except InputError:  # which the localizer will explain
        rig = Rig()
    known = rig.fixes_frame or settings["mode"] == "robot"
    if rig.calibration:
        known &= rig.calibration.frame_known
    return settings["map_frame" if known else "free_frame"]


def settings_in(file: PathLike, node: str) -> dict[str, Any]:
    """The parameters that a file gives the node of this full name, and the defaults."""
    try:
        content = yaml.safe_load(read_bytes(file, MAX_RIG_BYTES))
    except (InputError, yaml.YAMLError) as error:
        raise InputError(f"params_file {file}: {error}") from None
    given = _section_for(node, content, "")
    return {each.name: given.get(each.name, each.default) for each in PARAMETERS}


def _section_for(node: str, content: Any, path: str) -> dict[str, Any]:
    """A node's name may be split over nested keys, and hold the wildcards * and **."""
    found: dict[str, Any] = {}
    for key, inner in content.items() if isinstance(content, dict) else ():
        if key != "ros__parameters":
            found |= _section_for(node, inner, f"{path}/{str(key).strip('/')}")
        elif isinstance(inner, dict):
            pattern = re.escape(path).replace(r"/\*\*", r"(/\w+)*").replace(r"\*", r"\w+")
            found |= inner if re.fullmatch(pattern, node) else {}
    return found
