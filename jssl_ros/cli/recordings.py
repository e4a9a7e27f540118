"""The part of `jssl solve` that takes recordings. Every run imports it, so it loads little."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import jssl_ros
from jssl_ros.cli.console import warn
from jssl_ros.errors import InputError
from jssl_ros.reading import PathLike
from jssl_ros.result import Result
from jssl_ros.rig import Rig

SUFFIXES = (
    *(".wav", ".flac", ".aif", ".aiff", ".w64", ".rf64", ".caf"),
    *(".m4a", ".aac", ".mp3", ".ogg", ".oga", ".opus", ".amr", ".wma"),
    *(".mp4", ".m4v", ".mov", ".3gp", ".mkv", ".mka", ".webm", ".avi"),
)


def is_recording(path: PathLike) -> bool:
    """Whether this names sound, or a video."""
    return Path(path).suffix.lower() in SUFFIXES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options that are for recordings alone."""
    add = parser.add_argument_group("recordings (needs the audio extra)").add_argument
    add("--probe", type=Path, metavar="F.wav", help="the sound that was played, if it is known")


def solve(args: argparse.Namespace, **options: Any) -> Result:
    """Solve the recordings ``args.files`` with the rig ``args.rig``; ``options`` are localize's."""
    from jssl_ros.audio.extraction import extract

    if len(args.files) > 1:
        raise InputError("give one recording with a channel for each microphone")
    table = extract(args.files, args.probe, on_warning=warn).measurements
    ids = [f"{Path(args.files[0]).stem}/{row}" for row in range(len(table.sensor_ids))]
    rig = Rig.load(args.rig).matched_to(ids) if args.rig else Rig()
    assert table.stddev is not None
    return jssl_ros.localize(
        rig.speed * table.values,
        replace(rig, offsets="per_source"),
        stddev=rig.speed * table.stddev,
        sensor_ids=ids,
        **options,
    )
