"""Find the sensors and the sources in a table, a log, a bag or recordings.

In a table, rows are sensors and columns are sources. A log has times, and may come with the track
or odometry of the moving body. See docs/formats.md, docs/logs.md and docs/audio.md.
"""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Callable
from functools import partial

import jssl_ros
from jssl_ros.cli import inputs, recordings
from jssl_ros.cli.console import ProgressLine, cancel_on_interrupt, note, say_when_compiling
from jssl_ros.cli.table_options import add_table_options
from jssl_ros.errors import InputError
from jssl_ros.formats.atomic import check_writable
from jssl_ros.formats.exports import check_export, export, to_json
from jssl_ros.formats.report import report
from jssl_ros.formats.truth import read_truth
from jssl_ros.result import Geometry, Result

EXAMPLE = """\
jssl simulate -o scene.csv
jssl solve scene.csv --plot scene.png
jssl solve scene.csv --rig scene.rig.yaml --export mics.xml --export calibration.yaml
jssl solve scene.csv --method grid --step 0.02 --json"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add(
        "files",
        metavar="FILE",
        nargs="+",
        help="text, .xlsx, .npy, .mat, a bag, a recording, or - for standard input",
    )
    add("--rig", metavar="F", help="a YAML file of what is known beforehand")
    add("--topic", action="append", help="of a bag; repeatable, or a pattern as in '/uwb/*'")
    add_table_options(parser)
    inputs.add_arguments(parser)
    recordings.add_arguments(parser)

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
        help="write .html (a report), .csv, .json, .tum (the trajectory), .yaml (a rig), "
        ".cfg (ODAS), .xml (Acoular) or .urdf; repeatable",
    )
    add("--truth", metavar="F", help="a table of id, x, y and z to compare with")


def run(args: argparse.Namespace) -> int:
    """Read, solve, and report."""
    _collect_garbage_rarely()
    _check_outputs(args)
    if recordings.are_recordings(args.files, args.topic):
        _refuse_unused(args, ("unit", "columns", "transpose", "track", "odometry"), "recordings")
        result = _solve(partial(recordings.solve, args), args)
    else:
        _refuse_unused(args, ("probe", "channels"), "tables and logs")
        with ProgressLine("reading"):
            given = inputs.read_inputs(args)
        if args.truth:
            read_truth(args.truth, *given.ids)  # to refuse a bad one before the search
        result = _solve(partial(jssl_ros.localize, given.ranges, given.rig, **given.options), args)
    truth = read_truth(args.truth, result.sensor_ids, result.source_ids) if args.truth else None
    try:
        sys.stdout.write(to_json(result) if args.json else report(result, truth, args.all))
        sys.stdout.flush()
    finally:  # also where the reader of the output has gone
        failures = _write_outputs(result, truth, args)
    for failure in failures:
        note(f"error: {failure}")
    return 2 if failures else 0


def _refuse_unused(args: argparse.Namespace, options: tuple[str, ...], what: str) -> None:
    for option in options:
        if getattr(args, option):
            raise InputError(f"--{option} is not for {what}")


def _write_outputs(result: Result, truth: Geometry | None, args: argparse.Namespace) -> list[str]:
    """One that fails does not hold back the others. Gives the causes."""
    writers: list[Callable[[], object]] = [
        partial(export, result, path, truth=truth) for path in args.export
    ]
    if args.plot:
        from jssl_ros.formats.plot import save_plot

        writers.append(partial(save_plot, result, args.plot, truth))
    failures = []
    for write in writers:
        try:
            write()
        except InputError as error:
            failures.append(str(error))
    return failures


def _collect_garbage_rarely() -> None:
    """Scanning Numba's many objects, as they load and again at exit, is much of a short run."""
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)


def _check_outputs(args: argparse.Namespace) -> None:
    """Refuse now what would fail after a long search, or would replace an input."""
    for path in args.export:
        check_export(path)
    if args.plot:
        from jssl_ros.formats.plot import check_name

        check_name(args.plot)
    named = (*args.files, args.rig, args.truth, args.track, args.odometry, args.probe)
    read = {os.path.realpath(path) for path in named if path}
    for path in filter(None, [*args.export, args.plot]):
        if os.path.realpath(path) in read:
            raise InputError(f"{path} is an input: choose another name for the output")
        check_writable(path)


def _solve(solve: Callable[..., Result], args: argparse.Namespace) -> Result:
    with (
        ProgressLine() as progress,
        say_when_compiling(),
        cancel_on_interrupt() as cancel,
    ):
        if (args.time_budget or 0) > 0:  # so that the budget is spent on the search
            jssl_ros.warm_up("robot" if args.track or args.odometry else args.method)
        return solve(
            method=args.method,
            step=args.step,
            seed=args.seed,
            time_budget=args.time_budget,
            threads=args.threads,
            progress=progress.show,
            cancel=cancel,
        )
