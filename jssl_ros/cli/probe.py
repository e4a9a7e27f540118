"""Write the sweep to play through a loudspeaker, as a mono file.

Record it on all microphones at once, and give the takes and this file to `jssl extract`.
"""

import argparse
from pathlib import Path

from jssl_ros.audio import probe
from jssl_ros.audio.writing import write_audio
from jssl_ros.cli.console import note

EXAMPLE = """\
jssl probe -o probe.wav
jssl probe -o long.wav --duration 5 --high 7000"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="F.wav", help="WAV or FLAC"
    )
    for name, kind, default, unit, meaning in (
        ("rate", int, probe.RATE, "HZ", "samples a second"),
        ("duration", float, probe.DURATION, "S", "longer hears through more noise"),
        ("level", float, probe.LEVEL, "DB", "the peak, in dB of full scale"),
        ("low", float, probe.LOW, "HZ", "the first frequency"),
        ("high", float, None, "HZ", "the last frequency"),
    ):
        shown = f"{default:g}" if default else f"{probe.HIGH:g}, or less at a low rate"
        parser.add_argument(
            f"--{name}", type=kind, default=default, metavar=unit, help=f"{meaning} ({shown})"
        )


def run(args: argparse.Namespace) -> int:
    write_audio(
        args.output, *probe.sweep(args.rate, args.duration, args.low, args.high, args.level)
    )
    note(f"wrote {args.output}: {args.duration:g} s at {args.rate} Hz and {args.level:g} dB")
    return 0
