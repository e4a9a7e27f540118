"""Find the sensors and the sources in a table or a bag.

Rows are sensors and columns are sources. docs/formats.md describes tables, rigs and exports.
"""

import argparse
import atexit
import gc
import os
import sys
from dataclasses import replace

import jssl_ros
from jssl_ros.cli.console import ProgressLine, cancel_on_interrupt, note, say_when_compiling
from jssl_ros.cli.table_options import add_table_options, read_table_file
from jssl_ros.errors import InputError
from jssl_ros.formats import bags
from jssl_ros.formats.atomic import check_writable
from jssl_ros.formats.exports import export, kind_of, to_json
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.report import report
from jssl_ros.formats.tables import Table
from jssl_ros.formats.truth import read_truth
from jssl_ros.result import Result
from jssl_ros.rig import Rig

EXAMPLE = """\
jssl simulate -o scene.csv
jssl solve scene.csv --plot scene.png
jssl solve scene.csv --rig scene.rig.yaml --export mics.xml --export calibration.yaml
jssl solve scene.csv --method grid --step 0.02 --json"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("file", metavar="FILE", help="text, .xlsx, .npy, .mat, a bag, or - for standard input")
    add("--rig", metavar="F", help="a YAML file of what is known beforehand")
    add("--topic", help="the one to read, in a bag with several")
    add_table_options(parser)

    add = parser.add_argument_group("solving").add_argument
    add("--method", choices=("auto", "grid"), default="auto", help="grid is the paper's search")
    add("--step", type=float, default=1e-3, metavar="S", help="of the grid (default: 0.001 m)")
    add("--ignore-stddev", action="store_true", help="take the noise from the rig or the data")
    add("--time-budget", type=float, metavar="SECONDS", help="then give the best so far")
    add("--threads", type=int, metavar="N", help="the result does not depend on it")
    add("--seed", type=int, default=0, metavar="N", help="of the search (default: 0)")

    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object in place of the tables")
    add("--all", action="store_true", help="do not cut long lists")
    add("--plot", metavar="F", help="draw the scene: .png, .svg or .pdf")
    add(
        "-o",
        "--export",
        metavar="F",
        action="append",
        default=[],
        help="write .csv, .json, .yaml (a rig), .cfg (ODAS), .xml (Acoular) or .urdf; repeatable",
    )
    add("--truth", metavar="F", help="a table of id, x, y and z to compare with")


def run(args: argparse.Namespace) -> int:
    """Read, solve, and report."""
    _collect_garbage_rarely()
    _check_outputs(args)
    ranges, rig = _read_bag(args) if bags.is_bag(args.file) else _read_table(args)
    truth = read_truth(args.truth, ranges.sensor_ids, ranges.source_ids) if args.truth else None
    result = _solve(ranges, rig, args)
    try:
        sys.stdout.write(to_json(result) if args.json else report(result, truth, args.all))
        sys.stdout.flush()
    finally:  # also where the reader of the output has gone
        for path in args.export:
            export(result, path)
        if args.plot:
            from jssl_ros.formats.plot import save_plot

            save_plot(result, args.plot, truth)
    return 0


def _collect_garbage_rarely() -> None:
    """Scanning Numba's many objects, as they load and again at exit, is much of a short run."""
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)


def _check_outputs(args: argparse.Namespace) -> None:
    """Refuse now what would fail after a long search, or would replace an input."""
    for path in args.export:
        kind_of(path)
    if args.plot:
        from jssl_ros.formats.plot import check_name

        check_name(args.plot)
    inputs = {os.path.realpath(path) for path in (args.file, args.rig, args.truth) if path}
    for path in filter(None, [*args.export, args.plot]):
        if os.path.realpath(path) in inputs:
            raise InputError(f"{path} is an input: choose another name for the output")
        check_writable(path)


def _read_table(args: argparse.Namespace) -> tuple[Measurements, Rig]:
    """What the rig leaves out comes from the table's comments."""
    if args.topic:
        raise InputError(f"--topic is for bags, and {args.file} is none")
    table = read_table_file(args.file, args)
    stated = table.measurements
    rig = _load_rig(args, table, Rig(stated.speed or Rig.speed, offsets=stated.offsets or "none"))
    if stated.offsets not in (None, rig.offsets):
        note(f'using the rig\'s "offsets: {rig.offsets}"; the table states {stated.offsets}')
    table.warn_if_implausible(rig.speed)
    return table.in_metres(rig.speed), rig


def _read_bag(args: argparse.Namespace) -> tuple[Measurements, Rig]:
    """The speed in a message outranks the rig's, as it does in the node."""
    if args.unit not in (None, "s") or args.transpose:
        raise InputError("--unit and --transpose are for tables: a bag holds seconds, by sensor")
    speed = (Rig.load(args.rig) if args.rig else Rig()).speed
    table = Table(bags.read_merged(args.file, args.topic, speed))
    rig = _load_rig(args, table, Rig())
    rig = replace(rig, speed=table.measurements.speed or rig.speed)
    return table.in_metres(rig.speed), rig


def _load_rig(args: argparse.Namespace, table: Table, defaults: Rig) -> Rig:
    if not args.rig:
        return defaults
    ids = table.measurements.sensor_ids + table.measurements.source_ids
    return Rig.load(args.rig, defaults).matched_to(ids, table.aliases)


def _solve(ranges: Measurements, rig: Rig, args: argparse.Namespace) -> Result:
    with say_when_compiling(), cancel_on_interrupt() as cancel, ProgressLine() as progress:
        if (args.time_budget or 0) > 0:
            jssl_ros.warm_up(args.method)  # so that the budget is spent on the search
        return jssl_ros.localize(
            ranges.values,
            rig,
            stddev=None if args.ignore_stddev else ranges.stddev,
            sensor_ids=ranges.sensor_ids,
            source_ids=ranges.source_ids,
            method=args.method,
            step=args.step,
            seed=args.seed,
            time_budget=args.time_budget,
            threads=args.threads,
            progress=progress.show,
            cancel=cancel,
        )
