"""The part of `jssl solve` that takes recordings. Every run imports it, so it loads little."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from jssl_ros.cli.console import warn
from jssl_ros.formats.bag_files import is_bag, open_bag
from jssl_ros.reading import PathLike
from jssl_ros.result import Result
from jssl_ros.rig import Rig

SUFFIXES = (
    *(".wav", ".flac", ".aif", ".aiff", ".w64", ".rf64", ".caf"),
    *(".m4a", ".aac", ".mp3", ".ogg", ".oga", ".opus", ".amr", ".wma"),
    *(".mp4", ".m4v", ".mov", ".3gp", ".mkv", ".mka", ".webm", ".avi", ".mts"),
)
Topics = str | Sequence[str] | None


def is_recording(path: PathLike) -> bool:
    """Whether this names sound, or a video."""
    return Path(path).suffix.lower() in SUFFIXES


def are_recordings(files: Sequence[PathLike], topics: Topics = None) -> bool:
    """Whether there is sound among these. In a bag, ranges come first unless it is chosen."""
    return any(is_recording(f) or (is_bag(f) and _is_sound(f, _listed(topics))) for f in files)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options that are for recordings alone."""
    add = parser.add_argument_group("recordings (needs the audio extra)").add_argument
    add("--probe", type=Path, metavar="F.wav", help="the sound that was played, if it is known")
    add("--channels", metavar="LIST", help="the microphones of each recorder, from 1, as in 2-5")


def solve(args: argparse.Namespace, **options: Any) -> Result:
    """Solve the recordings ``args.files`` with the rig ``args.rig``; ``options`` are localize's."""
    from jssl_ros.audio.channels import parse_channels
    from jssl_ros.audio.session.calibration import localize_recordings

    return localize_recordings(
        args.files,
        Rig.load(args.rig) if args.rig else None,
        probe=args.probe,
        topics=_listed(args.topic),
        channels=parse_channels(args.channels or ""),
        on_warning=warn,
        **options,
    )


def _listed(topics: Topics) -> list[str]:
    words = topics if isinstance(topics, str) else ",".join(topics or ())
    return ["/" + word.lstrip("/") for word in re.findall(r"[^\s,]+", words)]


def _is_sound(path: PathLike, chosen: Sequence[str]) -> bool:
    from jssl_ros.formats.drivers import is_audio, is_ranging
    from jssl_ros.formats.toa_matrix import TYPE_NAME

    if not Path(path).expanduser().exists():
        return False
    with open_bag(path) as bag:
        topics = {topic: (bag.fields(topic), kind) for topic, kind in bag.topics.items()}
    sound = {topic for topic, (fields, kind) in topics.items() if is_audio(fields, kind)}
    if known := topics.keys() & chosen:
        return bool(sound & known)
    ranges = (kind == TYPE_NAME or is_ranging(f or (), t) for t, (f, kind) in topics.items())
    return bool(sound) and not any(ranges)
