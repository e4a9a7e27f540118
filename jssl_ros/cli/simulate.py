"""Make a random scene and its truth, as a table, a log, a bag or recordings.

Beside NAME.csv, or the folder NAME, go NAME.truth.csv and NAME.rig.yaml, the rig of the scenario.
"""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np

from jssl_ros.arrays import Floats
from jssl_ros.cli.console import note
from jssl_ros.errors import InputError
from jssl_ros.formats.atomic import check_writable, write_text
from jssl_ros.formats.bags import STORAGES, write_bag
from jssl_ros.formats.measurements import Measurements
from jssl_ros.formats.tables import UNITS, Table, write_table
from jssl_ros.formats.toa_matrix import SECOND, Stamped
from jssl_ros.formats.truth import write_truth
from jssl_ros.ids import default_ids
from jssl_ros.result import Geometry
from jssl_ros.rig import Rig
from jssl_ros.simulation import SCENARIOS, Scene, ranges_between, simulate

EXAMPLE = """\
jssl simulate -o scene.csv
jssl solve scene.csv --truth scene.truth.csv
jssl simulate --sensors 4 --sources 4 --room 1 1 1 --noise 0 --scenario alpha -o small.csv
jssl simulate --drive 60 -o drive.csv
jssl simulate --bag mcap --messages 20 -o run
jssl simulate --acoustic -o takes
jssl simulate --acoustic --recorders phones --sources 30 --format m4a -o phones"""

_NOISE = 0.001
_MAX_MESSAGES = 100_000
_SESSION = ("drift", "behind", "blocked", "blur", "format")  # the options that need --recorders
_ONE_FILE = ("table", "drive")
_ONLY_FOR = {
    "unit": ("table",),
    "noise": ("table", "bag", "drive"),
    "scenario": ("table", "bag"),
    "messages": ("bag",),
    "rate": ("bag",),
    "sound": ("acoustic",),
    "rt60": ("acoustic",),
    "snr": ("acoustic",),
    "recorders": ("acoustic",),
    **dict.fromkeys(_SESSION, ("acoustic",)),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("-o", "--output", metavar="NAME", help="default: the table alone, on standard output")
    add("--sensors", type=int, default=8, metavar="M", help="default: 8")
    add("--sources", type=int, default=12, metavar="N", help="default: 12")
    add(
        "--room",
        type=float,
        nargs=3,
        default=(6.0, 5.0, 3.0),
        metavar=("X", "Y", "Z"),
        help="in metres (default: 6 5 3; the paper has 1 1 1)",
    )
    add("--noise", type=float, metavar="METRES", help=f"of each range (default: {_NOISE})")
    add("--scenario", choices=SCENARIOS, help="what the rig knows, as in the paper")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    add("--unit", choices=UNITS, help="of the table (default: s)")

    add = parser.add_argument_group("a log").add_argument
    add(
        "--drive",
        type=float,
        metavar="SECONDS",
        help="of a robot among anchors; also writes NAME.track.tum and NAME.odometry.tum",
    )

    add = parser.add_argument_group("a bag").add_argument
    add("--bag", nargs="?", const="mcap", choices=STORAGES, help="write a new bag folder")
    add("--messages", type=int, metavar="N", help="each with new noise (default: 10)")
    add("--rate", type=float, metavar="HZ", help="of the messages (default: 2)")

    add = parser.add_argument_group("recordings (needs the audio extra)").add_argument
    add("--acoustic", action="store_true", help="write a folder of sound files, one for each sound")
    add(
        "--recorders",
        choices=("card", "phones", "arrays"),
        help="write one file for each recorder instead; an array is a square of 10 cm",
    )
    add(
        "--sound",
        choices=("sweep", "clap", "word", "beat", "steady"),
        help="default: sweep, and clap for phones. The last two are music that is carried about, "
        "a second for each source",
    )
    add("--rt60", type=float, metavar="SECONDS", help="reverberation time (default: 0.3)")
    add("--snr", type=float, metavar="DB", help="signal to noise (default: 20)")

    add = parser.add_argument_group("with --recorders").add_argument
    add("--drift", type=float, metavar="PPM", help="of each clock, at most (default: 80)")
    add("--behind", type=float, metavar="DB", help="by which a source is weaker there (default: 0)")
    add("--blocked", type=float, metavar="SHARE", help="of the direct paths (default: 0)")
    add("--blur", type=float, metavar="METRES", help="the size of a source (default: 0)")
    add("--format", choices=("wav", "flac", "m4a", "mp3", "opus", "bag"), help="default: wav")


def run(args: argparse.Namespace) -> int:
    """Write the scene, then its truth and its rig."""
    form = _check_form(args)
    ids: tuple[str, ...] = ()
    if form == "acoustic":
        truth, rig = (_write_recordings if args.recorders else _write_takes)(args)
    elif form == "drive":
        from jssl_ros.cli.drive import write_drive

        truth, rig, ids = write_drive(args)
    else:
        scene = simulate(
            args.sensors,
            args.sources,
            room=args.room,
            noise=_NOISE if args.noise is None else args.noise,
            seed=args.seed,
            scenario=args.scenario or "nothing",
        )
        truth, rig = Geometry(scene.sensors, scene.sources), scene.rig
        (_write_bag if form == "bag" else _write_table)(scene, args)
    if args.output not in (None, "-") and not args.output.startswith("/dev/"):
        stem = Path(args.output).with_suffix("") if form in _ONE_FILE else Path(args.output)
        if stem.name in ("", ".."):  # as with -o .
            stem /= "scene"
        write_truth(f"{stem}.truth.csv", truth, ids)
        write_text(f"{stem}.rig.yaml", rig.to_yaml())
        note(f"wrote {args.output}, {stem}.truth.csv and {stem}.rig.yaml")
    return 0


def _check_form(args: argparse.Namespace) -> str:
    asked = [form for form in ("bag", "acoustic") if getattr(args, form)]
    asked += ["drive"] * (args.drive is not None)
    if len(asked) > 1:
        raise InputError(f"give either --{asked[0]} or --{asked[1]}")
    form = asked[0] if asked else "table"
    for option, forms in _ONLY_FOR.items():
        if getattr(args, option) is not None and form not in forms:
            needed = f"needs --{forms[0]}" if form == "table" else f"has no effect with --{form}"
            raise InputError(f"--{option} {needed}")
    if form != "table" and args.output in (None, "-"):
        raise InputError(f"--{form} writes more than one file: name it with -o")
    if form in _ONE_FILE and args.output:
        if Path(args.output).suffix.lower() in (".xlsx", ".npy", ".mat", ".mcap", ".db3", ".bag"):
            raise InputError(f"{args.output}: a table is written as CSV; for a bag, give --bag")
        check_writable(args.output)
    return form


def _table(ranges: Floats) -> Table:
    sensors, sources = ranges.shape
    ids = default_ids("sensor", sensors), default_ids("source", sources)
    return Table(Measurements(ranges, *ids), "m")


def _write_table(scene: Scene, args: argparse.Namespace) -> None:
    unit = args.unit or "s"
    write_table(args.output or "-", _table(scene.ranges).in_unit(unit, scene.rig.speed), unit)


def _write_bag(scene: Scene, args: argparse.Namespace) -> None:
    count = 10 if args.messages is None else args.messages
    rate = 2.0 if args.rate is None else args.rate
    if not 1 <= count <= _MAX_MESSAGES:
        raise InputError(f"--messages must be from 1 to {_MAX_MESSAGES:,}, not {count}")
    if not 1e-3 <= rate < math.inf:
        raise InputError(f"--rate must be at least 0.001 Hz, not {rate}")
    exact = ranges_between(scene.sensors, scene.sources)
    rng = np.random.default_rng([args.seed, 1])

    def message(number: int) -> Stamped:
        ranges = np.abs(rng.normal(exact, scene.rig.noise or 0.0)) if number else scene.ranges
        return Stamped(
            _table(ranges).in_seconds(scene.rig.speed), round((1 + number / rate) * SECOND)
        )

    write_bag(args.output, map(message, range(count)), storage=args.bag)


def _write_takes(args: argparse.Namespace) -> tuple[Geometry, Rig]:
    from jssl_ros.audio.simulator.takes import write_simulated_takes

    if options := _given(args, *_SESSION):
        raise InputError(f"--{next(iter(options))} needs --recorders")
    if args.sound not in (None, "sweep", "clap"):
        raise InputError(f"--sound {args.sound} needs --recorders")
    made = write_simulated_takes(
        args.output,
        args.sensors,
        args.sources,
        room=args.room,
        seed=args.seed,
        **_given(args, "sound", "rt60", "snr"),
    )
    probe = f" --probe {made.probe}" if made.probe else ""
    note(f"next: jssl extract{probe} {Path(args.output, 'take*.wav')} -o times.csv")
    return Geometry(made.sensors, made.sources), Rig(offsets="common" if probe else "per_source")


def _write_recordings(args: argparse.Namespace) -> tuple[Geometry, Rig]:
    from jssl_ros.audio.simulator.session import write_simulated_recordings

    options = {"sound": "clap" if args.recorders == "phones" else "sweep"}
    options |= _given(args, "sensors", "sources", "recorders", "sound", "room", "rt60", "snr")
    made = write_simulated_recordings(args.output, **options, **_given(args, "seed", *_SESSION))
    probe = f" --probe {made.probe}" if made.probe else ""
    note(f"next: jssl solve {' '.join(map(str, made.files))}{probe}")
    # The sources get their ids only once it is known which of them were heard.
    return Geometry(made.sensors, made.sources[:0]), made.rig


def _given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}
