"""Turn recordings into a table of arrival times, which `jssl solve` reads.

Each take is one source, and each channel one sensor. A lone take is split into its sounds.
Without --probe or --impulse-responses the sounds are unknown, such as claps.
For a file from each of several recorders, give them all to `jssl solve` instead.
"""

import argparse
from pathlib import Path

from jssl_ros.audio.channels import parse_channels
from jssl_ros.audio.extraction import extract
from jssl_ros.audio.takes import GAP
from jssl_ros.cli.arrivals import add_output, check_output, report
from jssl_ros.cli.console import warn
from jssl_ros.formats.tables import write_table

EXAMPLE = """\
jssl extract --probe probe.wav take*.wav -o times.csv --plot picks.png
jssl extract claps.flac -o times.csv
jssl solve times.csv"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("takes", nargs="+", type=Path, metavar="TAKE.wav", help="sound files")
    add_output(parser, required=True)
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--probe", type=Path, metavar="F.wav", help="the sound that was played")
    kind.add_argument(
        "--impulse-responses", action="store_true", help="the takes are impulse responses"
    )
    parser.add_argument(
        "--channels", default="", metavar="LIST", help="those to use, from 1, as in 1-4,7 (all)"
    )
    parser.add_argument(
        "--split",
        action=argparse.BooleanOptionalAction,
        help="a column for each sound in a take (yes for a lone take, no for several)",
    )
    parser.add_argument(
        "--gap",
        type=float,
        default=GAP,
        metavar="S",
        help=f"the least time between two sounds ({GAP:g})",
    )
    parser.add_argument(
        "--min-stddev",
        type=float,
        default=0.0,
        metavar="METRES",
        help="the least uncertainty of an entry, for errors that no signal shows (0)",
    )
    parser.add_argument("--plot", type=Path, metavar="F.png", help="draw the picks on the signals")


def run(args: argparse.Namespace) -> int:
    check_output(args.output)
    if args.plot:
        from jssl_ros.audio import plot  # Matplotlib is slow to load

        plot.check_plot(args.plot)
    found = extract(
        args.takes,
        args.probe,
        impulse_responses=args.impulse_responses,
        split=args.split,
        channels=parse_channels(args.channels),
        gap=args.gap,
        min_stddev=args.min_stddev,
        on_warning=warn,
    )
    write_table(args.output, found.measurements)
    report(args.output, found.measurements, found.offsets_reason)
    if args.plot:
        plot.plot_picks(found, args.plot)
    return 0
