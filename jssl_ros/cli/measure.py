"""Play and record on a sound card, and write a table of arrival times for `jssl solve`.

Several outputs are loudspeakers that stay put, and each plays once. One output is a loudspeaker
that you carry about: it plays on each Enter, or by a timer. The table is saved after every take.
"""

import argparse
import itertools
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import fields

import numpy as np

from jssl_ros.audio.measuring import HELP, Measuring, Setup
from jssl_ros.audio.sound_card import list_devices
from jssl_ros.cli.arrivals import add_output, check_output, report
from jssl_ros.cli.console import note, printable, warn
from jssl_ros.errors import InputError
from jssl_ros.formats.atomic import keep_previous
from jssl_ros.formats.tables import write_table

EXAMPLE = """\
jssl measure --list-devices
jssl measure --device Scarlett --inputs 1-8 -o times.csv --keep takes
jssl measure --device Scarlett --inputs 1-8 -o times.csv --every 5 --count 20
jssl measure --device Scarlett --inputs 1-8 --outputs 1-8 -o times.csv"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_output(parser, required=False)
    parser.add_argument("--list-devices", action="store_true", help="List the sound cards.")
    for name, default in ((each.name, each.default) for each in fields(Setup)):
        parser.add_argument(
            f"--{name.replace('_', '-')}",
            type=type(default),
            default=default,
            help=HELP[name] + (f" Default: {default}." if default else ""),
        )
    parser.add_argument(
        "--every", type=float, metavar="S", help="Pause this long before each round, not for Enter."
    )
    parser.add_argument("--count", type=int, metavar="N", help="End after this many rounds.")


def run(args: argparse.Namespace) -> int:
    if args.list_devices:
        print(printable("\n".join(list_devices())) or "no sound card was found")
        return 0
    if args.output is None:
        raise InputError("name the table to write, as in -o times.csv")
    if args.every is not None and not 0 <= args.every <= 86_400:
        raise InputError(f"--every must be from 0 to 86400 s, not {args.every}")
    if args.count is not None and args.count < 1:
        raise InputError(f"--count must be 1 or more, not {args.count}")
    check_output(args.output)

    setup = Setup(**{each.name: getattr(args, each.name) for each in fields(Setup)})
    with closing(Measuring(setup, warn)) as measuring:
        card, saved = measuring.card, None
        note(f"{card.name}: {len(card.inputs)} inputs at {card.rate} Hz, level {args.level:g} dB")
        try:
            for output in _turns(args, card.outputs):
                heard = np.isfinite(measuring.measure(output).times)
                table = measuring.table()
                if np.isfinite(table.values).any():
                    if not saved:  # one take must not cost an earlier, whole table
                        keep_previous(args.output)
                    write_table(args.output, table)
                    saved = table
                note(f"{table.source_ids[-1]}: heard by {heard.sum()} of {len(heard)}")
        finally:
            if saved:
                report(args.output, saved, measuring.offsets()[1])
    if not saved:
        hint = ": check the cables and gains, or raise --level" if measuring.takes else ""
        raise InputError(f"nothing was heard, and no table written{hint}")
    return 0


def _turns(args: argparse.Namespace, outputs: Sequence[int]) -> Iterator[int]:
    """Give each output when it is time for it to play."""
    if len(outputs) > 1 and args.every is None and args.count is None:
        yield from outputs
        return
    for number in itertools.islice(itertools.count(1), args.count):
        if args.every is not None:
            note(f"place {number} plays in {args.every:g} s; Ctrl-C ends")
            time.sleep(args.every)
        else:
            note(f"place {number}: Enter plays, q and Enter ends")
            if not (line := sys.stdin.readline()) or line.strip().lower().startswith("q"):
                return
        yield from outputs
